package engine

import (
	"bytes"
	"encoding/binary"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// A patch is a list of runs of bytes, each after the distance from the one before.

// shadowFrom is the size of a state from which only its differences are saved.
const shadowFrom = 256

// shadow is an entity's state as the log has it.
type shadow struct {
	state []byte
	// whole is set if its last patch left nothing out.
	whole bool
}

func appendRun(b []byte, gap int, run []byte) []byte {
	return wire.AppendBytes(wire.AppendUint(b, gap+1), run)
}

func endPatch(b []byte) []byte { return wire.AppendUint(b, 0) }

// appendPatch appends what turns the shadow into state, and does so. It gives
// all of a state that is mostly new: after an insertion that lets the blocks'
// content-defined cuts find the old bytes again.
func (s *shadow) appendPatch(b, state []byte) []byte {
	start, old := len(b), s.state[:min(len(s.state), len(state))]
	for at := 0; len(b)-start <= len(state)/2 && 2*len(old) >= len(state); {
		from := at + sameFor(old[min(at, len(old)):], state[at:])
		if from == len(state) {
			s.state, s.whole = append(s.state[:len(old)], state[len(old):]...), false
			return endPatch(b)
		}
		to := from + differentFor(old[from:], state[from:])
		copy(old[from:], state[from:to])
		b, at = appendRun(b, from-at, state[from:to]), to
	}
	s.state, s.whole = append(s.state[:0], state...), true
	return endPatch(appendRun(b[:start], 0, state))
}

// sameFor returns the length of the common prefix. The state is not the shorter.
func sameFor(old, state []byte) (n int) {
	const stride = 256
	for n+stride <= len(old) && bytes.Equal(old[n:n+stride], state[n:n+stride]) {
		n += stride
	}
	for n+8 <= len(old) && sameWord(old[n:], state[n:]) {
		n += 8
	}
	for n < len(old) && old[n] == state[n] {
		n++
	}
	return n
}

// differentFor returns the length of a run, which ends at a word that is the same.
func differentFor(old, state []byte) int {
	for n := 0; n+8 <= len(old); n += 8 {
		if sameWord(old[n:], state[n:]) {
			for old[n-1] == state[n-1] {
				n--
			}
			return n
		}
	}
	return len(state)
}

func sameWord(a, b []byte) bool {
	return binary.LittleEndian.Uint64(a) == binary.LittleEndian.Uint64(b)
}

// applyPatch leaves out what lies beyond the state, which has since become shorter.
func applyPatch(r *wire.Reader, state []byte) {
	for gap := r.Uint(); gap > 0; gap = r.Uint() {
		state = state[min(gap-1, uint64(len(state))):]
		state = state[copy(state, r.Bytes()):]
	}
}

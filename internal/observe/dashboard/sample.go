package dashboard

import (
	"bytes"
	"cmp"
	"encoding/json"
	"math"
	"math/rand/v2"
	"slices"
)

// A sample has at most so many records and bytes.
const maxRecords, maxBytes = 4000, 8 << 20

// Sample takes JSON lines, and keeps as many as a browser can plot. Each has the
// same chance, since every n-th record might be those of one entity.
type Sample struct {
	kept    []record
	partial []byte
	lines   int
	bytes   int
	// Records whose random draws are above threshold are left out.
	threshold uint64
	random    rand.PCG // with a fixed seed, so that a plot does not flicker
}

type record struct {
	line int
	draw uint64
	text json.RawMessage
}

// NewSample returns an empty one.
func NewSample() *Sample { return &Sample{threshold: math.MaxUint64} }

func (s *Sample) Write(p []byte) (int, error) {
	for line := range bytes.Lines(p) {
		s.partial = append(s.partial, line...)
		if line[len(line)-1] != '\n' {
			break
		}
		if draw := s.random.Uint64(); draw <= s.threshold && len(s.partial) <= maxBytes {
			s.kept, s.bytes = append(s.kept, record{s.lines, draw, slices.Clone(s.partial)}), s.bytes+len(s.partial)
		}
		s.partial, s.lines = s.partial[:0], s.lines+1
		if len(s.kept) > 2*maxRecords || s.bytes > 2*maxBytes {
			s.trim()
		}
	}
	return len(p), nil
}

func (s *Sample) trim() {
	slices.SortFunc(s.kept, func(a, b record) int { return cmp.Compare(a.draw, b.draw) })
	for last := len(s.kept) - 1; last >= maxRecords || s.bytes > maxBytes; last-- {
		s.threshold, s.bytes = s.kept[last].draw, s.bytes-len(s.kept[last].text)
		s.kept = slices.Delete(s.kept, last, last+1)
	}
}

// Records returns them in their order.
func (s *Sample) Records() []json.RawMessage {
	s.trim()
	slices.SortFunc(s.kept, func(a, b record) int { return cmp.Compare(a.line, b.line) })
	records := []json.RawMessage{}
	for _, r := range s.kept {
		records = append(records, r.text)
	}
	return records
}

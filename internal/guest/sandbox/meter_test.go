package sandbox

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// module has one global, 512 pages, and the given instructions as its _start, which is function 1.
func module(instructions ...byte) []byte {
	section := func(id byte, parts ...[]byte) []byte { return wire.AppendBytes([]byte{id}, slices.Concat(parts...)) }
	return slices.Concat([]byte("\x00asm\x01\x00\x00\x00"),
		section(1, []byte{2, 0x60, 4, i32Type, i32Type, i32Type, i32Type, 1, i32Type, 0x60, 0, 0}),
		section(importSection, []byte("\x01\x06p2pfed\x08exchange\x00\x00")), section(3, []byte{1, 1}), section(5, []byte{1, 0, 0x80, 4}),
		section(globalSection, []byte{1, i32Type, 1, opConst, 0, opEnd}), section(7, []byte("\x02\x06_start\x00\x01\x06memory\x02\x00")),
		section(codeSection, wire.AppendBytes([]byte{1}, slices.Concat([]byte{0}, instructions, []byte{opEnd}))))
}

func try(code []byte, limit time.Duration) error {
	p, err := Compile(context.Background(), code, plan.Caps{Memory: 32 << 20, EventTime: limit}, "")
	if err != nil {
		return err
	}
	defer p.Close()
	return p.Describe(context.Background())
}

var (
	spin = module(opLoop, noValue, 0x0c, 0, opEnd)
	// fill sets 16 MiB at each turn of its loop.
	fill = module(opLoop, noValue, opConst, 0, opConst, 0, opConst, 0x80, 0x80, 0x80, 8, opMisc, 11, 0, 0x0c, 0, opEnd)
	// fork has no loop: it calls itself twice, to a depth of 60.
	fork = module(opGlobalGet, 0, opConst, 60, opLessS, opIf, noValue, opGlobalGet, 0, opConst, 0x7f, opSub, opGlobalSet, 0,
		opCall, 1, opCall, 1, opGlobalGet, 0, opConst, 1, opSub, opGlobalSet, 0, opEnd)
)

func TestNoGuestEscapesItsMeter(t *testing.T) {
	for name, c := range map[string]struct {
		code []byte
		want string
	}{
		"a loop": {spin, "took more than"}, "bulk copies": {fill, "took more than"}, "recursion": {fork, "took more than"},
		"refuelling":     {module(opConst, 1, opGlobalSet, 1), "damaged"},
		"SIMD":           {module(0xfd, 0), "SIMD"},
		"a wild message": {module(opConst, 0x7f, opConst, 9, opConst, 0, opConst, 0, opCall, 0, 0x1a), "broke the protocol"},
		"no message":     {module(), "ended its program"},
		"no guest":       {[]byte("\x00asm\x01\x00\x00\x00"), "not a p2pfed guest"},
	} {
		if err := try(c.code, 200*time.Millisecond); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzModule(f *testing.F) {
	for _, code := range [][]byte{spin, fill, fork} {
		f.Add(code)
	}
	f.Fuzz(func(t *testing.T, code []byte) {
		if try(code, time.Millisecond) == nil {
			t.Error("it has passed for a guest with models")
		}
	})
}

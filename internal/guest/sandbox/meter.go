package sandbox

import (
	"errors"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
)

// A guest that stays in machine code cannot be stopped, and also stops Go's
// collector, and so the whole node. wazero's remedy leaves machine code at each
// turn of a loop, which makes Go guests six times slower. So meter rewrites the
// module to count its loops, calls and bulk copies, and to yield to the node
// only when its fuel is spent. It yields through the import that it has already,
// so that no function's number changes.
const (
	// fuel lasts a millisecond or so.
	fuel = 100_000
	// yieldLen is the outLen of a call that only yields. As an i32 it is -1.
	yieldLen = 1<<32 - 1
	// maxTable is far more functions than a program has.
	maxTable = 1 << 22
)

// Sections and instructions of the WebAssembly 2.0 binary format.
const (
	customSection, importSection, tableSection, globalSection, codeSection = 0, 2, 4, 6, 10

	opBlock, opLoop, opIf, opEnd, opCall               = 0x02, 0x03, 0x04, 0x0b, 0x10
	opGlobalGet, opGlobalSet, opConst                  = 0x23, 0x24, 0x41
	opLessS, opSub, opShiftU, opMisc, i32Type, noValue = 0x48, 0x6b, 0x76, 0xfc, 0x7f, 0x40
)

var (
	errNoGuest    = errors.New("it is not a p2pfed guest")
	errUnreadable = errors.New("it is damaged, or uses an extension of WebAssembly such as SIMD")
)

// meter is the rewriting of one module. It adds two globals: the fuel, and a scratch word.
type meter struct {
	exchange int // the import's number, or -1
	globals  int // the module's own
}

// CompileMemory returns about how many bytes it takes to compile a module.
func CompileMemory(code []byte) int64 {
	const header, perByte = 8, 30
	r := wire.NewReader(code[min(header, len(code)):])
	for r.More() {
		if id, body := r.Uint(), r.Bytes(); id == codeSection {
			return perByte * int64(len(body))
		}
	}
	return 0
}

func addMeter(code []byte) ([]byte, error) {
	const header = 8
	m, r := meter{exchange: -1}, wire.NewReader(code[min(header, len(code)):])
	out, added := slices.Clone(code[:min(header, len(code))]), false
	for r.More() {
		id, body := r.Uint(), wire.NewReader(r.Bytes())
		content := body.Rest()
		switch id {
		case customSection:
			continue
		case importSection:
			if err := m.readImports(&body); err != nil {
				return nil, err
			}
		case tableSection: // a table is outside the cap on memory, so it has its own
			if tables, _, _ := body.Uint(), body.Uint(), body.Uint(); tables != 1 || body.Uint() > maxTable {
				body.Fail()
			}
		case globalSection:
			m.globals, added = body.Count(), true
			zero := []byte{i32Type, 1, opConst, 0, opEnd}
			content = slices.Concat(wire.AppendUint(nil, m.globals+2), body.Rest(), zero, zero)
		case codeSection:
			if m.exchange < 0 || !added {
				return nil, errNoGuest
			}
			count := body.Count()
			for content = wire.AppendUint(nil, count); count > 0; count-- {
				function := wire.NewReader(body.Bytes())
				content = wire.AppendBytes(content, m.function(&function))
				if function.Err() != nil {
					body.Fail()
				}
			}
		}
		out = wire.AppendBytes(append(out, byte(id)), content)
		if body.Err() != nil || id > 12 {
			return nil, errUnreadable
		}
	}
	if r.Err() != nil {
		return nil, errUnreadable
	} else if m.exchange < 0 {
		return nil, errNoGuest
	}
	return out, nil
}

func (m *meter) readImports(r *wire.Reader) error {
	for i := range r.Count() {
		from, name, kind, _ := r.Bytes(), r.Bytes(), r.Uint(), r.Uint()
		if kind != 0 {
			return errors.New("it imports more than functions")
		} else if string(from) == guestabi.Module && string(name) == guestabi.Function {
			m.exchange = i
		}
	}
	return nil
}

// charge appends code that takes the cost from the fuel, and yields if none is left.
func (m *meter) charge(b []byte, cost ...byte) []byte {
	global := func(b []byte, op byte) []byte { return wire.AppendUint(append(b, op), m.globals) }
	b = global(append(append(global(b, opGlobalGet), cost...), opSub), opGlobalSet)
	b = append(global(b, opGlobalGet), opConst, 0, opLessS, opIf, noValue, opConst, 0, opConst, 0x7f, opConst, 0, opConst, 0, opCall)
	return append(global(wire.AppendUint(b, m.exchange), opGlobalSet), opEnd)
}

func (m *meter) function(r *wire.Reader) []byte {
	all := r.Rest()
	var out []byte
	copied := 0
	copyRead := func() {
		read := len(all) - len(r.Rest())
		out, copied = append(out, all[copied:read]...), read
	}
	for range 2 * r.Count() { // the locals, by count and type
		r.Uint()
	}
	copyRead()
	for out = m.charge(out, opConst, 1); r.More(); {
		op := r.Rest()[0]
		if op == opMisc && len(r.Rest()) > 1 {
			if sub := wire.NewReader(r.Rest()[1:]); slices.Contains([]uint64{8, 10, 11}, sub.Uint()) { // with a length on the stack
				copyRead()
				scratch := wire.AppendUint([]byte{opGlobalGet}, m.globals+1)
				out = wire.AppendUint(append(out, opGlobalSet), m.globals+1)
				out = append(m.charge(out, append(scratch, opConst, 6, opShiftU)...), scratch...)
			}
		}
		m.skip(r)
		if op == opLoop {
			copyRead()
			out = m.charge(out, opConst, 1)
		}
	}
	copyRead()
	return out
}

// skip reads one instruction. It refuses those that change tables, which no Go program has.
func (m *meter) skip(r *wire.Reader) {
	take := func(n int) {
		if rest := r.Rest(); len(rest) < n {
			r.Fail()
		} else if r.Err() == nil {
			*r = wire.NewReader(rest[n:])
		}
	}
	number := func() { take(1 + max(slices.IndexFunc(r.Rest(), func(b byte) bool { return b < 0x80 }), 0)) }
	op := r.Rest()[0]
	take(1)
	switch {
	case op == opGlobalGet || op == opGlobalSet:
		r.Below(m.globals) // the fuel is not the guest's to change
	case op == 0x0e: // br_table
		for range r.Count() + 1 {
			number()
		}
	case op == 0x11 || op >= 0x28 && op <= 0x3e: // call_indirect, loads and stores
		number()
		number()
	case op >= opBlock && op <= opIf, op == 0x0c, op == 0x0d, op == opCall, op >= 0x20 && op <= 0x22, op >= 0x3f && op <= 0x42:
		number()
	case op == 0x43 || op == 0x44: // f32.const and f64.const
		take(4 * int(op-0x42))
	case op == opMisc:
		for range [...]int{8: 2, 9: 1, 10: 2, 11: 1}[r.Below(12)] {
			number()
		}
	case op <= 0x01, op == 0x05, op == opEnd, op == 0x0f, op == 0x1a, op == 0x1b, op >= 0x45 && op <= 0xc4:
	default:
		r.Fail()
	}
}

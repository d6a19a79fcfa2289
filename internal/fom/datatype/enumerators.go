package datatype

import (
	"strconv"

	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

type enumerator struct {
	name string
	bits uint64
	fits bool // whether the representation can hold the value
}

// enumerators lets names and values repeat. The first of each counts.
type enumerators struct {
	list    []enumerator
	byName  map[string]int    // positions in list
	byBits  map[uint64]string // only names that lead back to the same bits
	boolean bool
}

// setEnumerators turns t, a copy of the representation type, into an enumeration.
func (t *Type) setEnumerators(d *omt.Type) {
	e := &enumerators{
		list:    make([]enumerator, len(d.Parts)),
		byName:  make(map[string]int, len(d.Parts)),
		byBits:  make(map[uint64]string, len(d.Parts)),
		boolean: d.Name.Text == "HLAboolean",
	}
	t.enumerators, t.character = e, false
	if t.kind != integer {
		t.refuse("is an enumeration whose representation is no integer")
	}
	for i, p := range d.Parts {
		item := enumerator{name: p.Name.Text}
		if t.kind == integer {
			item.bits, item.fits = t.parseBits(p.Value.Text)
		}
		e.list[i] = item
		if _, repeated := e.byName[item.name]; repeated {
			continue
		}
		e.byName[item.name] = i
		if _, repeated := e.byBits[item.bits]; item.fits && !repeated {
			e.byBits[item.bits] = item.name
		}
	}
}

// parseBits accepts a value that fits as signed or as unsigned: before
// 1516-2025 the standard had no unsigned integers, so authors used the signed.
func (t *Type) parseBits(text string) (uint64, bool) {
	if n, err := strconv.ParseInt(text, 10, 8*t.size); err == nil {
		return uint64(n) & t.mask(), true
	}
	n, err := strconv.ParseUint(text, 10, 8*t.size)
	return n, err == nil
}

package omt

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// The serial form is the magic, a version, the module's name, and then its
// words in the order of walk. Texts are numbered, and spelled out after the
// first use of their number; a line is the difference from the one before.
// Stored logs hold this form, so any change to it needs a new version.
const (
	magic         = "FOM"
	serialVersion = 1
)

// visitor reads or writes each part of a module.
type visitor struct {
	word   func(*Word)
	number func(n, most int) int // returns the number that was read, or n
}

func (v visitor) words(list ...*Word) {
	for _, w := range list {
		v.word(w)
	}
}

// walkList grows a list as it is read, so a false length costs no memory.
func walkList[T any](v visitor, list *[]T, visit func(*T)) {
	for i := range v.number(len(*list), maxElements) {
		if i == len(*list) {
			*list = append(*list, *new(T))
		}
		visit(&(*list)[i])
	}
}

func (m *Module) walk(v visitor) {
	for _, classes := range []*[]Class{&m.Objects, &m.Interactions} {
		walkList(v, classes, func(c *Class) {
			v.words(&c.Name, &c.Transportation, &c.Order)
			walkList(v, &c.Dimensions, v.word)
			walkList(v, &c.Directed, v.word)
			walkList(v, &c.Members, func(m *Member) {
				v.words(&m.Name, &m.Type, &m.Transportation, &m.Order)
				walkList(v, &m.Dimensions, v.word)
			})
		})
	}
	walkList(v, &m.Dimensions, func(d *Dimension) {
		v.words(&d.Name, &d.UpperBound, &d.Default)
		walkList(v, &d.Types, v.word)
	})
	for _, table := range []*[]Entry{&m.Transportations, &m.UpdateRates, &m.Switches, &m.Time, &m.Tags, &m.SyncPoints} {
		walkList(v, table, func(e *Entry) { v.words(&e.Name, &e.Value) })
	}
	walkList(v, &m.Types, func(t *Type) {
		// Only a reader may write: modules are shared between goroutines.
		if kind := Kind(v.number(int(t.Kind), int(Variant))); kind != t.Kind {
			t.Kind = kind
		}
		v.words(&t.Name, &t.Base, &t.Encoding, &t.Size, &t.Endian, &t.Discriminant, &t.Class, &t.Attribute)
		walkList(v, &t.Parts, func(p *Part) { v.words(&p.Name, &p.Value, &p.Type) })
	})
}

func (m *Module) eachWord(visit func(*Word)) {
	m.walk(visitor{word: visit, number: func(n, _ int) int { return n }})
}

// Marshal returns the serial form.
func (m *Module) Marshal() []byte {
	out := append([]byte(magic), serialVersion)
	out = wire.AppendBytes(out, []byte(m.Name))
	return m.appendContent(out, true)
}

// Content returns bytes that are equal for modules that declare the same,
// whatever their names, layout and prose.
func (m *Module) Content() []byte { return m.appendContent(nil, false) }

func (m *Module) appendContent(out []byte, withLines bool) []byte {
	out = append(out, byte(m.Format))
	numbers, line := map[string]int{"": 0}, 0
	m.walk(visitor{
		number: func(n, _ int) int {
			out = wire.AppendUint(out, n)
			return n
		},
		word: func(w *Word) {
			if n, seen := numbers[w.Text]; seen {
				out = wire.AppendUint(out, n)
			} else {
				out = wire.AppendBytes(wire.AppendUint(out, len(numbers)), []byte(w.Text))
				numbers[w.Text] = len(numbers)
			}
			if withLines && w.Text != "" {
				out, line = binary.AppendVarint(out, int64(w.Line-line)), w.Line
			}
		},
	})
	return out
}

var errDamaged = errors.New("the stored FOM module is damaged; load it again from its file")

// Unmarshal reads the serial form, and trusts it no more than a file.
func Unmarshal(data []byte) (*Module, error) {
	data, isModule := bytes.CutPrefix(data, []byte(magic))
	if !isModule || len(data) == 0 {
		return nil, errDamaged
	}
	if data[0] != serialVersion {
		return nil, fmt.Errorf("the stored FOM module has version %d, and this program reads version %d; upgrade it", data[0], serialVersion)
	}
	r := serialReader{Reader: wire.NewReader(data[1:]), texts: []string{""}}
	r.file = string(r.Bytes())
	m := &Module{Name: r.file, Format: Format(r.number(0, int(XML2025)))}
	m.walk(visitor{word: r.word, number: r.number})
	if r.Close() != nil || m.Format < FED13 {
		return nil, errDamaged
	}
	if err := m.check(); err != nil {
		return nil, fmt.Errorf("%w (%w)", errDamaged, err)
	}
	return m, nil
}

// serialReader returns zeros once it has failed.
type serialReader struct {
	wire.Reader
	file   string
	texts  []string
	line   int64
	items  int // the sum of all numbers, which bounds memory
	length int // of all words, which bounds the work on them
}

func (r *serialReader) number(_, most int) int {
	n := r.Below(1 + min(most, len(r.Rest()), 4*maxElements-r.items))
	r.items += n
	return n
}

func (r *serialReader) word(w *Word) {
	n := r.Below(len(r.texts) + 1)
	if n == len(r.texts) {
		r.texts = append(r.texts, string(r.Bytes()))
	}
	w.Text = r.texts[n]
	if w.Text != "" {
		zigzag := r.Uint()
		r.line += int64(zigzag>>1) ^ -int64(zigzag&1)
	}
	r.length += len(w.Text)
	if r.line < 0 || r.line > math.MaxInt32 || r.length > 16*MaxFileSize {
		r.Fail()
	}
	w.File, w.Line = r.file, int(r.line)
}

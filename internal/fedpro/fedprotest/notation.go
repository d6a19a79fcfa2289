package fedprotest

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// Notation writes a message as its fields in order, leaving out empty ones at the end.
// Within it, a message of one field is that field, another is in ( ), a list is
// in [ ], and _ is an empty field. A handle is a name, a time is a number, and a
// module is a path.
type Notation struct {
	// Integer is set if times are.
	Integer bool

	mu sync.Mutex
	// Handles of different kinds may have the same bytes, which are shown by their first name.
	names, handles map[string]string
}

// Bind gives a handle a name.
func (n *Notation) Bind(name string, handle []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.names == nil {
		n.names, n.handles = map[string]string{}, map[string]string{}
	}
	n.names[string(handle)], n.handles[name] = cmp.Or(n.names[string(handle)], name), string(handle)
}

// handle also takes 0x and hex digits. It returns nil for any other word.
func (n *Notation) handle(name string) (data []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if handle, ok := n.handles[name]; ok {
		return []byte(handle)
	}
	_, _ = fmt.Sscanf(name, "0x%x", &data)
	return data
}

func (n *Notation) name(handle []byte) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	if name, ok := n.names[string(handle)]; ok {
		return name
	}
	return fmt.Sprintf("0x%x", handle)
}

var word = regexp.MustCompile(`"(\\.|[^"\\])*"|[][()]|[^][()\s]+`)

// Words splits text as the notation does.
func Words(text string) []string { return word.FindAllString(text, -1) }

// Call reads the name of a service and its arguments. It panics at a fault.
func (n *Notation) Call(text string) *pb.Call {
	call, p := &pb.Call{}, parser{n, Words(text)}
	field := call.ProtoReflect().Descriptor().Fields().ByName(protoreflect.Name(p.next()))
	if field == nil {
		panic("no such service: " + text)
	}
	p.fields(call.ProtoReflect().Mutable(field).Message())
	if len(p.words) > 0 {
		panic("too many arguments: " + text)
	}
	return call
}

type parser struct {
	*Notation
	words []string
}

func (p *parser) next() (w string) {
	w, p.words = p.words[0], p.words[1:]
	return w
}

func (p *parser) more() bool { return len(p.words) > 0 && p.words[0] != ")" && p.words[0] != "]" }

func (p *parser) fields(m protoreflect.Message) {
	for i, all := 0, m.Descriptor().Fields(); i < all.Len() && p.more(); i++ {
		switch f := all.Get(i); {
		case p.words[0] == "_":
			p.next()
		case f.IsList():
			list := m.Mutable(f).List()
			for p.next(); p.more(); {
				list.Append(p.value(f, list.NewElement()))
			}
			p.next()
		default:
			m.Set(f, p.value(f, m.NewField(f)))
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func (p *parser) value(f protoreflect.FieldDescriptor, blank protoreflect.Value) protoreflect.Value {
	if f.Message() != nil {
		p.message(blank.Message())
		return blank
	}
	w := p.next()
	if unquoted, err := strconv.Unquote(w); err == nil {
		w = unquoted
	}
	switch f.Kind() {
	case protoreflect.BytesKind:
		return protoreflect.ValueOfBytes([]byte(w))
	case protoreflect.BoolKind:
		return protoreflect.ValueOfBool(must(strconv.ParseBool(w)))
	case protoreflect.Uint32Kind:
		return protoreflect.ValueOfUint32(uint32(must(strconv.ParseUint(w, 10, 32))))
	case protoreflect.EnumKind:
		if v := f.Enum().Values().ByName(protoreflect.Name(w)); v != nil {
			return protoreflect.ValueOfEnum(v.Number())
		}
		return protoreflect.ValueOfEnum(protoreflect.EnumNumber(must(strconv.Atoi(w))))
	default:
		return protoreflect.ValueOfString(w)
	}
}

func (p *parser) message(m protoreflect.Message) {
	switch m := m.Interface().(type) {
	case *pb.Handle:
		name := p.next()
		m.Data = p.handle(name)
		if m.Data == nil {
			panic("no handle has the name " + name)
		}
	case *pb.Time:
		if w := p.next(); p.Integer {
			m.Data = binary.BigEndian.AppendUint64(nil, uint64(must(strconv.ParseInt(w, 10, 64))))
		} else {
			m.Data = binary.BigEndian.AppendUint64(nil, math.Float64bits(must(strconv.ParseFloat(w, 64))))
		}
	case *pb.Module:
		path := p.next()
		content, err := os.ReadFile(path)
		m.Form = &pb.Module_File{File: &pb.File{Name: path, Content: content}}
		if err != nil {
			m.Form = &pb.Module_Url{Url: path}
		}
	default:
		if m := m.ProtoReflect(); m.Descriptor().Fields().Len() == 1 {
			p.fields(m)
		} else {
			p.next()
			p.fields(m)
			p.next()
		}
	}
}

// Show returns the name of the field that a result or a callback has, and the words of that.
func (n *Notation) Show(m proto.Message) (name string, words []string) {
	r := m.ProtoReflect()
	field := r.WhichOneof(r.Descriptor().Oneofs().Get(0))
	return string(field.Name()), n.fields(r.Get(field).Message())
}

func (n *Notation) fields(m protoreflect.Message) (words []string) {
	for i, all := 0, m.Descriptor().Fields(); i < all.Len(); i++ {
		switch f := all.Get(i); {
		case !m.Has(f):
			words = append(words, "_")
		case f.IsList():
			var items []string
			for j, list := 0, m.Get(f).List(); j < list.Len(); j++ {
				items = append(items, strings.Join(n.value(f, list.Get(j)), " "))
			}
			slices.Sort(items) // all are sets
			words = append(words, Words("["+strings.Join(items, " ")+"]")...)
		default:
			words = append(words, n.value(f, m.Get(f))...)
		}
	}
	for len(words) > 0 && words[len(words)-1] == "_" {
		words = words[:len(words)-1]
	}
	return words
}

var plain = regexp.MustCompile(`^[\w.]+$`)

func (n *Notation) value(f protoreflect.FieldDescriptor, v protoreflect.Value) []string {
	text := v.String()
	switch f.Kind() {
	case protoreflect.MessageKind:
		return n.message(v.Message())
	case protoreflect.EnumKind:
		text = string(f.Enum().Values().ByNumber(v.Enum()).Name())
	case protoreflect.BytesKind:
		text = string(v.Bytes())
	}
	if !plain.MatchString(text) {
		text = strconv.Quote(text)
	}
	return []string{text}
}

func (n *Notation) message(m protoreflect.Message) []string {
	switch m := m.Interface().(type) {
	case *pb.Handle:
		return []string{n.name(m.Data)}
	case *pb.Time:
		if bits := binary.BigEndian.Uint64(m.Data); !n.Integer {
			return []string{fmt.Sprint(math.Float64frombits(bits))}
		}
		return []string{fmt.Sprint(int64(binary.BigEndian.Uint64(m.Data)))}
	}
	switch words := n.fields(m); {
	case len(words) == 0:
		return []string{"_"}
	case m.Descriptor().Fields().Len() == 1:
		return words
	default:
		return slices.Concat([]string{"("}, words, []string{")"})
	}
}

package objects

import (
	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/message"
)

// AttributeSet is a set as package sets has them.
type AttributeSet = []fom.AttributeHandle

// Subject is what can be subscribed to.
type Subject struct {
	Kind SubjectKind
	// Class is an object class for attributes, and otherwise an interaction class.
	Class uint64
}

// SubjectKind is a whole word, since a key without padding is hashed in one go.
type SubjectKind uint64

// A subject is a class's attributes, an interaction, or a directed interaction.
const (
	OfAttributes SubjectKind = iota
	OfInteraction
	OfDirected
	subjectKinds
)

// AttributesOf returns the subject of a class's attributes.
func AttributesOf(c *fom.ObjectClass) Subject { return Subject{OfAttributes, uint64(c.Handle())} }

// InteractionOf returns the subject of an interaction class.
func InteractionOf(h fom.InteractionClassHandle) Subject { return Subject{OfInteraction, uint64(h)} }

// subjectOf is what an interaction is subscribed as, at a class.
func subjectOf(e *message.Envelope, class *fom.InteractionClass) Subject {
	if e.Kind == message.Directed {
		return Subject{OfDirected, uint64(class.Handle())}
	}
	return InteractionOf(class.Handle())
}

// Terms are the particulars of a subscription.
type Terms struct {
	Attributes AttributeSet `json:",omitempty"`
	Passive    bool         `json:",omitempty"`
	Rate       string       `json:",omitempty"`
	// Target and Universal concern directed interactions. Only the subscriber knows them.
	Target    fom.ObjectClassHandle `json:",omitempty"`
	Universal bool                  `json:",omitempty"`
}

// interest is a subscription within one region. For a peer's, that is a cell of the grid.
type interest struct {
	Subject
	Terms
	region ddm.Region
	// topic is that of a peer's cell, once it has been needed.
	topic string
}

// cells returns the encodings that stand for an interest at the other members.
func (i *interest) cells() (keys []string) {
	head := wire.AppendWord([]byte{byte(i.Kind)}, i.Class)
	head = wire.AppendBytes(wire.AppendBool(message.AppendSet(head, i.Attributes), i.Passive), []byte(i.Rate))
	for _, cell := range i.region.Cells() {
		keys = append(keys, string(cell.Append(head)))
	}
	return keys
}

func readInterest(key string) (*interest, error) {
	r := wire.NewReader([]byte(key))
	i := &interest{Subject: Subject{SubjectKind(r.Below(int(subjectKinds))), r.Word()}}
	i.Terms = Terms{Attributes: message.ReadSet(&r), Passive: r.Bool(), Rate: string(r.Bytes())}
	i.region = ddm.Read(&r)
	return i, r.Close()
}

// fastest finds the highest rate at which an attribute is subscribed.
type fastest struct {
	found bool
	name  string
	rate  float64 // 0 is no limit
}

// consider takes one subscription into account, and reports whether no other can matter.
func (b *fastest) consider(model *fom.Model, t *Terms, a fom.AttributeHandle) bool {
	if !sets.Has(t.Attributes, a) {
		return false
	}
	if rate, _ := model.UpdateRate(t.Rate); !b.found || rate == 0 || b.rate != 0 && rate > b.rate {
		*b = fastest{true, t.Rate, rate}
	}
	return b.rate == 0
}

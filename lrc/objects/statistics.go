package objects

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
)

// Statistics is what the MOM reports of a federate, as far as checkpoints and saves keep it.
type Statistics struct {
	// Objects counts updates by registered class, and reflections by known class.
	Objects                      Tallies[fom.ObjectClassHandle]      `json:",omitempty"`
	Interactions                 Tallies[fom.InteractionClassHandle] `json:",omitempty"`
	Discovered, Deleted, Removed uint64
	// ReportTicks is the period of HLAsetTiming, or 0.
	ReportTicks int `json:",omitempty"`
	// Served counts the services that have been reported.
	Served uint64 `json:",omitempty"`
}

// Tallies has the counts of each class.
type Tallies[H ~uint64] map[H]*Tally

// Tally is the counts of one class.
type Tally struct {
	Sent, Received ByTransport
	// These count object instances.
	Updated, Reflected, Instances uint64 `json:",omitempty"`
}

// ByTransport counts reliable messages, and then the others.
type ByTransport [2]uint64

// Add counts a message.
func (b *ByTransport) Add(reliable bool) {
	if reliable {
		b[0]++
	} else {
		b[1]++
	}
}

// Of returns a class's tally, and adds it if it is new.
func (ts *Tallies[H]) Of(class H) *Tally {
	t := (*ts)[class]
	if t == nil {
		t = &Tally{}
		*ts = nilmap.With(*ts, class, t)
	}
	return t
}

// Sum adds up all classes.
func (ts *Tallies[H]) Sum() (all Tally) {
	for _, t := range *ts {
		for i := range t.Sent {
			all.Sent[i], all.Received[i] = all.Sent[i]+t.Sent[i], all.Received[i]+t.Received[i]
		}
		all.Updated, all.Reflected, all.Instances = all.Updated+t.Updated, all.Reflected+t.Reflected, all.Instances+t.Instances
	}
	return all
}

// CountUpdate counts an update of an object.
func (s *Statistics) CountUpdate(o *Object, reliable bool) {
	t := s.Objects.Of(o.Class)
	t.Sent.Add(reliable)
	if !o.WasUpdated {
		o.WasUpdated = true
		t.Updated++
	}
}

func (s *Statistics) countReflection(o *Object, reliable bool) {
	t := s.Objects.Of(o.Known)
	t.Received.Add(reliable)
	if !o.WasReflected {
		o.WasReflected = true
		t.Reflected++
	}
}

// Deletable counts the objects that the federate may delete, as Instances.
func (t *Table) Deletable() *Tallies[fom.ObjectClassHandle] {
	var byClass Tallies[fom.ObjectClassHandle]
	for _, o := range t.All {
		if o.Privileged == t.view.Self.Handle {
			byClass.Of(o.Class).Instances++
		}
	}
	return &byClass
}

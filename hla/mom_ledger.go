package hla

import (
	"math"

	"github.com/p2pfed/p2pfed/fom"
)

// ledger is the part of the MOM's state that checkpoints and saves keep.
type ledger struct {
	// Objects counts updates by registered class, and reflections by known class.
	Objects                      map[fom.ObjectClassHandle]*tally      `json:",omitempty"`
	Interactions                 map[fom.InteractionClassHandle]*tally `json:",omitempty"`
	Discovered, Deleted, Removed uint64
	// ReportTicks is the period of HLAsetTiming, or 0.
	ReportTicks int `json:",omitempty"`
	// Served counts the services that have been reported.
	Served uint64 `json:",omitempty"`
}

type tally struct {
	Sent, Received byTransport
	// These count object instances.
	Updated, Reflected, Instances uint64 `json:",omitempty"`
}

// byTransport counts reliable messages, and then the others.
type byTransport [2]uint64

func (b byTransport) all() uint64 { return b[0] + b[1] }

func (f *Federate) countOn(b *byTransport, t fom.TransportationHandle) {
	if f.reliable(t) {
		b[0]++
	} else {
		b[1]++
	}
}

func tallyOf[H comparable](tallies *map[H]*tally, class H) *tally {
	t := (*tallies)[class]
	if t == nil {
		t = &tally{}
		*tallies = with(*tallies, class, t)
	}
	return t
}

func (f *Federate) countUpdate(o *object, transport fom.TransportationHandle) {
	t := tallyOf(&f.objects.Ledger.Objects, o.Class)
	if f.countOn(&t.Sent, transport); !o.WasUpdated {
		o.WasUpdated = true
		t.Updated++
	}
}

func (f *Federate) countReflection(o *object, transport fom.TransportationHandle) {
	t := tallyOf(&f.objects.Ledger.Objects, o.Known)
	if f.countOn(&t.Received, transport); !o.WasReflected {
		o.WasReflected = true
		t.Reflected++
	}
}

func (f *Federate) deletable() (byClass map[fom.ObjectClassHandle]*tally) {
	for _, o := range f.objects.All {
		if o.Privileged == f.self.Handle {
			tallyOf(&byClass, o.Class).Instances++
		}
	}
	return byClass
}

func sum[H comparable](tallies map[H]*tally) (all tally) {
	for _, t := range tallies {
		for i := range t.Sent {
			all.Sent[i], all.Received[i] = all.Sent[i]+t.Sent[i], all.Received[i]+t.Received[i]
		}
		all.Updated, all.Reflected, all.Instances = all.Updated+t.Updated, all.Reflected+t.Reflected, all.Instances+t.Instances
	}
	return all
}

// count stops at the most that HLAcount holds.
func count(n uint64) int32 { return int32(min(n, math.MaxInt32)) }

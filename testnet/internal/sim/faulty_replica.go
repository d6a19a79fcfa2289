package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// faultyReplica is an incarnation of a replica that misbehaves in one way, from some time on.
type faultyReplica struct {
	w            *world
	misbehaviour string
	from         time.Duration
	// It errs one time in rarity, and towards the nodes of one parity if it is partial.
	rarity  int
	parity  wire.NodeID
	partial bool
}

const (
	wrongValue, wrongTime  = "a replica sends a wrong value", "a replica sends for a wrong time"
	omitting, inventing    = "a replica omits an event", "a replica invents an event"
	wrongRecord            = "a replica emits a wrong record"
	wrongState, panicking  = "a replica's state is damaged", "a replica panics"
	equivocating, silent   = "a replica alters what it tells some", "a replica falls silent"
	wrongSave, wrongResult = "a replica stores a wrong state", "a replica stores wrong records"
)

var misbehaviours = []string{
	wrongValue, wrongTime, omitting, inventing, wrongRecord, wrongState, panicking, equivocating, equivocating, equivocating,
	silent, silent, wrongSave, wrongResult,
}

// maxFaultyStarts lets the later incarnations behave, or a run could restart its replicas for ever.
const maxFaultyStarts = 12

// misbehave makes a replica that is about to start a faulty one.
func misbehave(p *process, cfg *federate.Config) {
	w := p.w
	r := &faultyReplica{
		w: w, misbehaviour: pick(w, misbehaviours...), from: w.now + w.upTo(pick(w, 1, time.Second, 3*time.Second)),
		rarity: pick(w, 1, 5, 30), parity: wire.NodeID(w.rand.IntN(2)), partial: w.chance(2),
	}
	w.say("%s on %s will misbehave: %s, from %v, one time in %d", cfg.Run.Plan.Federates[cfg.Federate].Name, p.m.name, r.misbehaviour, r.from, r.rarity)
	transmit, save := cfg.Host.Transmit, cfg.Save
	cfg.Host.Transmit = func(to wire.NodeID, frame []byte) {
		switch {
		case r.partial && to%2 != r.parity:
			transmit(to, frame)
		case r.misbehaviour != silent || w.now < r.from:
			transmit(to, r.corrupt(equivocating, frame, len(frame)-len(body(frame))))
		default:
			r.errs(silent)
		}
	}
	cfg.Save = func(c checkpoint.Capture) {
		c.State, c.Records = r.corrupt(wrongSave, c.State, 0), r.corrupt(wrongResult, c.Records, 0)
		save(c)
	}
	cfg.Models = modelabi.Catalog{}
	for name, def := range models {
		cfg.Models[name] = intercept(def, func(populate populator) populator {
			return func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population {
				return faultyPopulation{populate(faultyHost{host, r}, at, first, count), r}
			}
		})
	}
}

func body(frame []byte) []byte {
	r := wire.NewReader(frame)
	r.Header()
	return r.Rest()
}

// errs reports whether the replica misbehaves in this way now.
func (r *faultyReplica) errs(misbehaviour string) bool {
	if r.misbehaviour != misbehaviour || r.w.now < r.from || !r.w.chance(r.rarity) {
		return false
	}
	r.w.disturbed = true
	r.w.Reached[misbehaviour]++
	return true
}

// corrupt may flip a bit of data, after its first bytes.
func (r *faultyReplica) corrupt(misbehaviour string, data []byte, first int) []byte {
	if len(data) > first && r.errs(misbehaviour) {
		data = slices.Clone(data)
		data[first+r.w.rand.IntN(len(data)-first)] ^= 1 << r.w.rand.IntN(8)
	}
	return data
}

type faultyHost struct {
	modelabi.Host
	r *faultyReplica
}

func (h faultyHost) Send(to int, delay vtime.Time, event []byte) {
	if h.r.errs(wrongTime) {
		delay++
	}
	if h.r.errs(inventing) {
		h.Host.Send(to, delay, event)
	}
	if !h.r.errs(omitting) {
		h.Host.Send(to, delay, h.r.corrupt(wrongValue, event, 0))
	}
}

func (h faultyHost) Emit(record []byte) { h.Host.Emit(h.r.corrupt(wrongRecord, record, 0)) }

type faultyPopulation struct {
	modelabi.Population
	r *faultyReplica
}

func (p faultyPopulation) Handle(i int, event []byte) {
	if p.r.errs(panicking) {
		panic("as a faulty replica")
	}
	p.Population.Handle(i, event)
	if p.r.misbehaviour == wrongState {
		_ = p.Load(i, p.r.corrupt(wrongState, p.Append(nil, i), 0)) // what cannot be read leaves a state that is wrong too
	}
}

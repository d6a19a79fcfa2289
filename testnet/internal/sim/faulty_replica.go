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

// rogue is an incarnation of a replica that misbehaves in one way, from some time on.
type rogue struct {
	w    *world
	vice string
	from time.Duration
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

var vices = []string{
	wrongValue, wrongTime, omitting, inventing, wrongRecord, wrongState, panicking, equivocating, equivocating, equivocating,
	silent, silent, wrongSave, wrongResult,
}

// maxSins keeps a rogue from being restarted for ever.
const maxSins = 12

// launch implements core.Config.Launch.
func (p *process) launch(cfg federate.Config) federate.Runner {
	w, j := p.w, p.w.job(cfg.Run)
	if j.plan.Replicated() {
		cfg.Unstable *= 20 // their frames count too
	}
	p.ration(&cfg)
	if !j.rogues[cfg.Federate] || j.sins >= maxSins {
		return federate.New(cfg)
	}
	j.sins++
	r := &rogue{
		w: w, vice: pick(w, vices...), from: w.now + w.upTo(pick(w, 1, time.Second, 3*time.Second)),
		rarity: pick(w, 1, 5, 30), parity: wire.NodeID(w.rand.IntN(2)), partial: w.chance(2),
	}
	w.say("%s on %s will be a rogue: %+v", cfg.Run.Plan.Federates[cfg.Federate].Name, p.m.name, *r)
	transmit, save := cfg.Host.Transmit, cfg.Save
	cfg.Host.Transmit = func(to wire.NodeID, frame []byte) {
		switch {
		case r.partial && to%2 != r.parity:
			transmit(to, frame)
		case r.vice != silent || w.now < r.from:
			transmit(to, r.spoil(equivocating, frame, len(frame)-len(body(frame))))
		default:
			r.errs(silent)
		}
	}
	cfg.Save = func(c checkpoint.Capture) {
		c.State, c.Records = r.spoil(wrongSave, c.State, 0), r.spoil(wrongResult, c.Records, 0)
		save(c)
	}
	cfg.Models = modelabi.Catalog{}
	for name, def := range models {
		cfg.Models[name] = intercept(def, func(populate populator) populator {
			return func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population {
				return roguePopulation{populate(rogueHost{host, r}, at, first, count), r}
			}
		})
	}
	return federate.New(cfg)
}

func body(frame []byte) []byte {
	r := wire.NewReader(frame)
	r.Header()
	return r.Rest()
}

func (r *rogue) errs(vice string) bool {
	if r.vice != vice || r.w.now < r.from || !r.w.chance(r.rarity) {
		return false
	}
	r.w.excused = true
	r.w.Reached[vice]++
	return true
}

// spoil may flip a bit of data, after its first bytes.
func (r *rogue) spoil(vice string, data []byte, first int) []byte {
	if len(data) > first && r.errs(vice) {
		data = slices.Clone(data)
		data[first+r.w.rand.IntN(len(data)-first)] ^= 1 << r.w.rand.IntN(8)
	}
	return data
}

type rogueHost struct {
	modelabi.Host
	r *rogue
}

func (h rogueHost) Send(to int, delay vtime.Time, event []byte) {
	if h.r.errs(wrongTime) {
		delay++
	}
	if h.r.errs(inventing) {
		h.Host.Send(to, delay, event)
	}
	if !h.r.errs(omitting) {
		h.Host.Send(to, delay, h.r.spoil(wrongValue, event, 0))
	}
}

func (h rogueHost) Emit(record []byte) { h.Host.Emit(h.r.spoil(wrongRecord, record, 0)) }

type roguePopulation struct {
	modelabi.Population
	r *rogue
}

func (p roguePopulation) Handle(i int, event []byte) {
	if p.r.errs(panicking) {
		panic("as a rogue")
	}
	if p.Population.Handle(i, event); p.r.vice == wrongState {
		_ = p.Load(i, p.r.spoil(wrongState, p.Append(nil, i), 0)) // what cannot be read leaves a state that is wrong too
	}
}

package sim

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/simulations/supplychain"
)

const auditedDays = 30

var supplyFOM = mustParse("supplychain.xml", supplychain.FOM)

// auditor is a classic federate that is cloned with the supply chain. It adds up
// the products, and so must agree with the transport in each scenario.
type auditor struct {
	every time.Duration
	ready bool
	sums  map[string]int64 // by scenario
}

// clonedWithAuditor keeps the auditor's program running, and a standby for it, until the run is over.
func clonedWithAuditor(t trial) {
	w := t.w
	a := &auditor{every: pick[time.Duration](w, 1, 10, 600) * time.Second / 10, sums: map[string]int64{}}
	j := t.runs.newJob(fmt.Sprintf("{until: %d, sync: %s, cloning: {live: %d}, federation: {name: trade, wait_for: [auditor]}, federates: "+
		"[{model: supply-agent, params: {large_from: 5, seed: %d}}, {model: supply-factory}, {model: supply-transport}]}",
		auditedDays, pick(w, "conservative", "optimistic"), pick(w, 1, 4), w.rand.IntN(1e9)))
	j.audit = a.sums
	t.runs.submit(j)
	var first, standby *program
	var supervise func()
	ended := false
	over := func() bool {
		v := w.leader()
		ended = ended || v != nil && !v.State.Registry.Clones("trade", "auditor") && t.runs.over(v, j)
		return ended
	}
	clones := func(g *program) { w.report(g, "the auditor", g.rti.Clones(background, "trade", "auditor", a.main)) }
	supervise = func() {
		if live := w.live(); len(live) > 0 && w.leader() != nil && !over() {
			if !first.running() {
				first = w.launch(pick(w, live...), clones)
			} else if !standby.running() && w.leader().State.Registry.Clones("trade", "auditor") {
				standby = w.launch(pick(w, live...), clones)
			}
		}
		w.after(w.upTo(time.Second), supervise)
	}
	supervise()
	w.await("the auditor to be ready", func() bool { return a.ready }, func() {
		t.faults.start()
		w.await("the auditor and the faults to end", func() bool { return t.faults.over() && over() }, t.runs.finish)
	})
}

func (a *auditor) main(ctx context.Context, rti *hla.RTI, scenario string) error {
	var sum int64
	f, err := rti.Join(ctx, hla.Config{
		Federation: "trade", Create: true, Modules: []*fom.Module{supplyFOM}, Name: "auditor", CheckpointEvery: a.every, ReturnWithin: time.Hour,
		GetState: func() ([]byte, error) { return json.Marshal(sum) }, SetState: func(data []byte) error { return json.Unmarshal(data, &sum) },
	})
	if err != nil {
		return err
	} else if a.ready && !f.Resumed() { // it had resigned
		return f.Resign(ctx, hla.NoAction)
	}
	type products struct{ Amount int64 }
	shipments, _ := hla.ObjectsOf[products](f, "Products")
	err = shipments.Subscribe(ctx, func(p products, _ hla.Reflected) error { sum += p.Amount; return nil })
	if !a.ready {
		err = cmp.Or(err, f.AwaitRun(ctx), f.EnableTime(ctx, hla.Float(1)), f.Checkpoint(ctx))
		a.ready = true
	}
	for err == nil && f.Time().Float() < auditedDays-0.25 {
		_, err = f.Advance(ctx, hla.Float(min(f.Time().Float()+2, auditedDays-0.25)))
	}
	if err != nil {
		return err
	}
	a.sums[scenario] = sum
	return f.Resign(ctx, hla.NoAction)
}

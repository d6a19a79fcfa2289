package sim

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// RunReplicated is Run for a run with replicas. As many of them as the quorum allows may misbehave.
func RunReplicated(seed uint64, log io.Writer) Outcome { return run(seed, log, replicated) }

func replicated(t trial) {
	w := t.w
	j := t.runs.newJob(replicatedScenario(w))
	p := j.plan
	p.Checkpoint.MaxAge = 20 * time.Second
	j.faulty = map[int]bool{}
	for original := range p.Originals() {
		members, v := p.Replicas(original), p.Voting(original)
		if v == nil {
			continue
		}
		p.Colocated = p.Colocated || len(members) > len(w.machines)
		for range len(members) - v.Quorum {
			if !w.chance(3) {
				j.faulty[pick(w, members...)] = true
			}
		}
	}
	w.say("the faulty replicas are %v", j.faulty)
	t.runs.submit(j)
	t.faults.start()
	t.runs.keepReading()
	keepClearing(w)
	w.await("the faults to stop", t.faults.over, t.runs.finish)
}

func replicatedScenario(w *world) string {
	replicas := pick(w, 3, 3, 3, 3, 2, 4, 5)
	voting := fmt.Sprintf("voting: {restarts: 1000, patience: %s", pick(w, "1s", "5s"))
	entry := fmt.Sprintf("replicas: %d, %s}", replicas, voting)
	switch w.rand.IntN(8) {
	case 0, 1, 2:
		return strings.Replace(plainScenario(w), "name: f,", "name: f, "+entry+",", 1)
	case 3:
		return fmt.Sprintf("{until: 4000, federates: [{model: traffic, count: %d, %s, params: {vehicles: %d, districts: 2, blocks: 2, report_every: 1, seed: %d}}]}",
			1+w.rand.IntN(3), entry, 4+w.rand.IntN(6), w.rand.IntN(1e9))
	case 4:
		entry = fmt.Sprintf("replicas: [{}, {}, {params: {drift: 1e-12}}, {params: {drift: %s}}], %s, quorum: 3, tolerance: 1e-8}", pick(w, "0", "2e-12"), voting)
		if w.chance(2) {
			entry = fmt.Sprintf("replicas: 3, %s, tolerance: 1e-8}", voting)
		}
	}
	params := fmt.Sprintf("seed: %d, delay: %d, padding: %d", w.rand.IntN(1e9), pick(w, 0, 1, 3), pick(w, 0, 0, 700, 3000))
	return fmt.Sprintf("{until: 100, federates: [{name: a, model: duet, count: %d, %s, params: {entities: 4, partner: b, %s}}, "+
		"{name: b, model: duet, count: %d, %s, params: {entities: 3, partner: a, %s}}]}", 1+w.rand.IntN(3), entry, params,
		1+w.rand.IntN(3), pick(w, "sync: optimistic", "sync: optimistic", "sync: [optimistic, conservative]", "replicas: 3, "+voting+"}"), params)
}

// keepClearing is the administrator, who clears the nodes that are barred.
func keepClearing(w *world) {
	if v := w.leader(); v != nil {
		for _, m := range v.State.Members {
			if founder := w.machines[0].process; m.Barred() && founder != nil {
				w.after(time.Second, founder.node.Ask(pool.Command{Clear: &m.ID}, func(error) {}))
			}
		}
	}
	w.after(2*time.Second, func() { keepClearing(w) })
}

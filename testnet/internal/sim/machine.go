package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// machine is a node's folder and place in the network, across its starts.
type machine struct {
	name        string
	id          wire.NodeID // 0 until it is admitted
	roster      pool.Roster
	boot        uint64
	log, blocks storage
	process     *process // nil while none runs
	// These are of its latest process.
	pubsub *pubsub
	topics ddm.Topics
	// A volunteer does not vote, and may be a worker.
	volunteer, worker bool
	// dark is set while the machine does not even refuse connections.
	dark bool
	// gone is set if it never returns.
	gone bool
	// harmed is set once it has lost blocks, which excuses a lost checkpoint.
	harmed bool
	// outdated is set from the time its folder is replaced by an old copy until it has noticed.
	outdated bool
	// Until these times, its disk takes no blocks, or nothing at all.
	crowdedUntil, fullUntil time.Duration
	diedAt                  time.Duration
	// applied is the last index of the log that it has shown.
	applied uint64
	// sent counts its messages.
	sent [wire.Planes]int
}

// aloneOnOldCopy reports whether a machine runs on an old copy of its folder, in
// which it has the only vote. It then goes its own way until it meets another node.
func (m *machine) aloneOnOldCopy(v *core.View) bool {
	return m.outdated && slices.Equal(v.Voters, []wire.NodeID{m.id})
}

func (w *world) newMachine() *machine {
	m := &machine{name: fmt.Sprintf("n%d", len(w.machines)), log: storage{}, blocks: storage{}}
	w.machines = append(w.machines, m)
	return m
}

// start starts a node on a machine, unless one runs there or the machine is gone.
func (w *world) start(m *machine) {
	if m.process != nil || m.gone {
		return
	}
	w.say("%s starts", m.name)
	p := &process{w: w, m: m, streams: map[streamName]*stream{}}
	m.process, m.pubsub, m.dark = p, newPubsub(p), false
	m.topics = watchedTopics{m.pubsub.router, m.pubsub}
	m.boot = pool.NextBoot(m.boot, w.rand.Uint64())
	cfg := core.Config{
		Self: m.id, Roster: m.roster, Boot: m.boot, FailureTicks: w.failureTicks, Limits: w.limits,
		Log: newDisk(p, m.log), Blocks: newDisk(p, m.blocks), Network: p, Scheduler: p,
		Rand:       rand.New(rand.NewPCG(w.rand.Uint64(), 0)),
		Now:        func() time.Time { return time.Unix(0, int64(w.now)).UTC() },
		NewQuantum: func(time.Duration) func(int) int { return func(int) int { return 1 + w.rand.IntN(w.quantum) } },
		Offer:      pool.Offer{Volunteer: m.volunteer, Memory: m.memory()},
		Changed:    p.changed, Halt: p.halt, Trace: p.trace,
	}
	for _, configure := range w.on.configure {
		configure(p, &cfg)
	}
	var err error
	p.node, err = core.New(cfg)
	if err != nil {
		w.fail("%s cannot start: %v", m.name, err)
		return
	}
	p.node.SetAddrs([]string{m.name})
	period := actor.Tick*95/100 + w.upTo(actor.Tick/10) // clocks drift
	var tick func()
	tick = func() {
		p.node.Tick()
		p.after(period, tick)
	}
	p.after(0, tick)
	for _, started := range w.on.started {
		started(p)
	}
}

// kill ends a machine's process, if it has one, and loses what that had not synced.
func (w *world) kill(m *machine, dark bool) {
	p := m.process
	if p == nil {
		return
	}
	w.say("%s dies", m.name)
	w.disturbed = true
	p.dead, m.process, m.dark, m.diedAt = true, nil, dark, w.now
	for _, other := range w.live() {
		other.lose(m)
	}
	for _, died := range w.on.died {
		died(p)
	}
}

// crash kills a machine's process, and starts another after some time.
func (w *world) crash(m *machine, dark bool, lasts time.Duration) {
	w.kill(m, dark)
	w.mendedAt = max(w.mendedAt, w.now+lasts)
	w.after(lasts, func() { w.start(m) })
}

// retire takes a machine away for good, with its folder.
func (w *world) retire(m *machine) {
	w.kill(m, false)
	m.gone, m.harmed = true, true
}

const rebuilt = "a node finds that its folder is an old copy"

// rebuild does for a node whose folder is an old copy what package node does.
func (w *world) rebuild(m *machine, old *core.OldCopyError) {
	w.reach(rebuilt)
	w.kill(m, false)
	m.boot, m.roster, m.log, m.outdated, m.applied = old.Boot, old.Roster, storage{}, false, 0
	if err := agreed.Rebuild(newDisk(&process{w: w, m: m}, m.log)); err != nil {
		w.fail("%s cannot start a new log: %v", m.name, err)
	}
	w.after(0, func() { w.start(m) })
}

// live lists the processes, suspended ones too.
func (w *world) live() []*process {
	all := make([]*process, 0, len(w.machines))
	for _, m := range w.machines {
		if m.process != nil {
			all = append(all, m.process)
		}
	}
	return all
}

// machine returns the machine of a member, or nil.
func (w *world) machine(id wire.NodeID) *machine {
	for _, m := range w.machines {
		if m.id == id {
			return m
		}
	}
	return nil
}

// allHarmed reports whether the faults have reached the disks of all the holders of something.
func (w *world) allHarmed(holders []wire.NodeID) bool {
	return !slices.ContainsFunc(holders, func(id wire.NodeID) bool { return !w.machine(id).harmed })
}

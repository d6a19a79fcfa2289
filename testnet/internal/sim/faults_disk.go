package sim

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// This file is the faults that destroy stored data.

const (
	wiping, damaging = "a machine is lost with its folder", "blocks are damaged"
	damagingCopies   = "the copies of a classic checkpoint are damaged"
	lastCopyLeft     = "one copy of a classic checkpoint is left"
)

// destroys reports whether a fault loses stored data for good.
func (f fault) destroys() bool { return f.name == wiping || f.name == damaging }

// classicDiskFaults are for the kinds of seed that have classic checkpoints.
var classicDiskFaults = []fault{{wiping, wipe}, {damaging, damage}, {damagingCopies, damageCopies}}

// wipe spares the last node that serves, since somebody must be left to ask.
func wipe(w *world, victim *process, _ time.Duration) {
	if slices.ContainsFunc(w.live(), func(p *process) bool { return p != victim && p.node.View().Serving && !p.m.volunteer }) {
		w.kill(victim.m, w.chance(2))
		w.retire(victim.m)
	}
}

func damage(w *world, victim *process, _ time.Duration) { damageBlocks(w, victim.m, pick(w, 1, 3, 10)) }

// damageBlocks deletes one in so many of a machine's blocks, or flips a bit in them.
func damageBlocks(w *world, m *machine, rate int) {
	m.harmed = true
	for _, key := range m.blocks.keys("") {
		switch {
		case !w.chance(rate):
		case w.chance(2):
			delete(m.blocks, key)
		default:
			m.blocks[key] = slices.Clone(m.blocks[key])
			m.blocks[key][w.rand.IntN(len(m.blocks[key]))] ^= 1 << w.rand.IntN(8)
		}
	}
}

// damageCopies damages all the copies of a classic federate's checkpoint or of a
// save, or all but one, and kills the federate. Faults at random seldom get that far.
func damageCopies(w *world, p *process, lasts time.Duration) {
	sets := slices.DeleteFunc(slices.Clone(p.node.View().State.CheckpointSets), func(set *pool.Run) bool { return set.Line == nil })
	if len(sets) == 0 {
		return
	}
	set := pick(w, sets...)
	place := w.rand.IntN(len(set.Line.Checkpoints))
	holders := slices.Clone(set.Line.Checkpoints[place].Holders)
	if !w.chance(3) {
		spared := w.rand.IntN(len(holders))
		if !w.machine(holders[spared]).harmed && len(holders) > 1 {
			w.reach(lastCopyLeft)
		}
		holders = slices.Delete(holders, spared, spared+1)
	}
	for _, id := range holders {
		damageBlocks(w, w.machine(id), 1)
	}
	if host := set.Federates[place].Host; host != 0 {
		w.crash(w.machine(host), false, lasts)
	}
}

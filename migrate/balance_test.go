package migrate

import (
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// farm is a run of equal federates in lockstep, on nodes of one core and given speeds.
type farm struct {
	*pool.State
	Balancer
	speeds map[wire.NodeID]float64
	talk   float64
	moves  int
}

func newFarm(speeds []float64, hosts ...wire.NodeID) *farm {
	f := &farm{State: &pool.State{RunTable: pool.RunTable{Runs: []*pool.Run{runOn(hosts...)}}}, speeds: map[wire.NodeID]float64{}}
	for i, speed := range speeds {
		m := &pool.Member{ID: wire.NodeID(i + 1), Presence: pool.Up, Profile: pool.Profile{Models: map[string]string{"m": "v1"}}}
		m.Cores, m.MachineCores = 1, 1
		f.Members, f.State.Runs[0].Federation, f.speeds[m.ID] = append(f.Members, m), 1, speed
	}
	return f
}

func (f *farm) reading(id wire.NodeID) *Reading {
	run, rate := f.Runs[0], 1.0
	load := loads(run)
	for host, count := range load {
		rate = min(rate, f.speeds[host]/float64(count))
	}
	r := &Reading{Share: 1 / float64(max(load[id], 1))}
	for i, p := range run.Federates {
		if p.Host == id {
			busy := rate * float64(load[id]) / f.speeds[id]
			r.Paces = append(r.Paces, Pace{Incarnation: run.Incarnation(i), Busy: busy, Events: 1000 * rate, Partner: 1 - min(i, 1), Traffic: f.talk})
		}
	}
	return r
}

// pass lets seconds go by, and returns the hosts.
func (f *farm) pass(seconds int) (hosts ids) {
	for range seconds {
		for _, c := range f.Moves(&Survey{State: f.State, Reading: f.reading}) {
			f.Runs[0].Federates[c.Move.Federate].Host = c.Move.To
			f.moves++
		}
	}
	for _, p := range f.Runs[0].Federates {
		hosts = append(hosts, p.Host)
	}
	return hosts
}

func TestBalancing(t *testing.T) {
	sites := func(f *farm, names ...string) {
		for i, name := range names {
			f.Members[i].Labels = map[string]string{"site": name}
		}
	}
	for name, c := range map[string]struct {
		speeds      []float64
		hosts, want ids
		change      func(*farm)
	}{
		"it leaves a slow node":           {speeds: []float64{1, 0.25, 1}, hosts: ids{1, 2}, want: ids{1, 3}},
		"it uses a new node":              {speeds: []float64{1, 1}, hosts: ids{1, 1}, want: ids{2, 1}},
		"a small gain is not worth it":    {speeds: []float64{1, 0.8, 1}, hosts: ids{1, 2}, want: ids{1, 2}},
		"a balanced run stays":            {speeds: []float64{1, 1, 1}, hosts: ids{1, 2}, want: ids{1, 2}},
		"three on two cannot be bettered": {speeds: []float64{1, 1}, hosts: ids{1, 1, 2}, want: ids{1, 1, 2}},
		"an operator's choice stays": {speeds: []float64{1, 0.25, 1}, hosts: ids{1, 2}, want: ids{1, 2},
			change: func(f *farm) { f.Runs[0].Federates[1].Pinned = true }},
		"not if it is turned off": {speeds: []float64{1, 0.25, 1}, hosts: ids{1, 2}, want: ids{1, 2},
			change: func(f *farm) { f.Runs[0].Plan.Unbalanced = true }},
		"a heavy talker picks its partner's site": {speeds: []float64{1, 0.25, 1, 1}, hosts: ids{1, 2}, want: ids{1, 4},
			change: func(f *farm) { f.talk = 1; sites(f, "a", "a", "b", "a") }},
		"and does not leave it for a modest gain": {speeds: []float64{1, 0.5, 1}, hosts: ids{1, 2}, want: ids{1, 2},
			change: func(f *farm) { f.talk = 1; sites(f, "a", "a", "b") }},
	} {
		f := newFarm(c.speeds, c.hosts...)
		if c.change != nil {
			c.change(f)
		}
		if got := f.pass(600); !slices.Equal(got, c.want) || f.moves > 1 {
			t.Errorf("%s: got %v after %d moves, want %v", name, got, f.moves, c.want)
		}
	}
}

func TestBalancingDoesNotChaseALoadThatFollowsIt(t *testing.T) {
	f := newFarm([]float64{1, 1, 1, 1, 1, 1}, 1, 2)
	for range 3600 {
		for id := range f.speeds {
			f.speeds[id] = 1
		}
		f.speeds[f.Runs[0].Federates[1].Host] = 0.25
		f.pass(1)
	}
	if f.moves == 0 || f.moves > 10 {
		t.Errorf("%d moves in an hour", f.moves)
	}
}

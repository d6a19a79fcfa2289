package node

import (
	"fmt"
	"maps"
	"math"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/migrate"
	"github.com/p2pfed/p2pfed/migrate/owner"
)

const (
	sampleEvery = time.Second
	// A node without work takes one sample in this many.
	idleSamples = 4
	// An idle node needs about half of each.
	leastMemory, leastDisk = 128 << 20, 64 << 20
	maxSubmitters          = 256
)

// Limits say how much of its machine a node may use. Zero values set none. When
// one is passed, the node's federates move away.
type Limits struct {
	// Cores is the most federates of runs that it hosts; each keeps one core busy.
	Cores int
	// Memory is in bytes, for the node's process and its children together, without mapped files.
	Memory int64
	// Disk is in bytes, for checkpoints, results and runs' files.
	Disk int64
	// Hours lists the parts of each day in which it works, in local time, such as "18:00-08:00".
	Hours []string
	// Idle has it work only while other programs leave the processor alone.
	Idle bool
}

// steward applies the owner's wishes.
type steward struct {
	labels  map[string]string
	reading atomic.Pointer[migrate.Reading]
	// outgrown says that a run has been stopped for the limit on memory.
	outgrown chan struct{}

	// Only the goroutine that samples uses these.
	limits  owner.Limits
	gauge   owner.Gauge
	efforts map[pool.Incarnation]federate.Effort
	over    int // samples in a row above the limit on memory

	mu      sync.Mutex
	drained bool
	verdict string
}

func (s *steward) configure(c Config) (err error) {
	l := c.Limits
	switch {
	case l.Cores < 0:
		return fmt.Errorf("the limit on cores is %d; give 1 or more", l.Cores)
	case l.Memory != 0 && l.Memory < leastMemory:
		return fmt.Errorf("the limit on memory is %d bytes; give %dMiB or more", l.Memory, leastMemory>>20)
	case l.Disk != 0 && l.Disk < leastDisk:
		return fmt.Errorf("the limit on disk is %d bytes; give %dMiB or more", l.Disk, leastDisk>>20)
	case len(c.AllowNative) > maxSubmitters:
		return fmt.Errorf("%d submitters are allowed native programs; the limit is %d", len(c.AllowNative), maxSubmitters)
	}
	for _, name := range c.AllowNative {
		if err := checkName(name); err != nil {
			return err
		}
	}
	s.limits = owner.Limits{Memory: l.Memory, Idle: l.Idle}
	for _, text := range l.Hours {
		hours, err := owner.ParseHours(text)
		if err != nil {
			return err
		}
		s.limits.Hours = append(s.limits.Hours, hours)
	}
	s.labels, err = match.ParseLabels(c.Labels)
	return err
}

func (n *Node) offer() pool.Offer {
	o, l := owner.Machine(n.folder.Roster.Pool), n.cfg.Limits
	maps.Copy(o.Labels, n.steward.labels)
	o.FedPro = n.cfg.FedPro.Addr
	for _, name := range slices.Sorted(maps.Keys(n.models)) {
		if !n.models[name].Own && n.programs.Own == nil {
			o.Unisolated = append(o.Unisolated, name)
		}
	}
	if o.Slots, o.Volunteer = l.Cores, n.cfg.Volunteer; l.Cores > 0 {
		o.Cores = min(o.Cores, l.Cores)
	}
	if l.Memory > 0 && (o.Memory == 0 || l.Memory < o.Memory) {
		o.Memory = l.Memory
	}
	return o
}

// measure returns why the node must take no work, if so.
func (n *Node) measure(hosted []core.Progress) string {
	s := &n.steward
	sample := s.gauge.Sample(n.programs.Children())
	r := &migrate.Reading{Weather: sample.Weather, Share: 1}
	r.Load = math.Round(100*r.Load) / 100
	limit := s.limits.Memory
	if limit > 0 {
		r.FreeMemory = min(r.FreeMemory, max(0, limit-sample.OwnMemory))
	}
	if len(hosted) == 0 && sample.OwnMemory > leastMemory && (len(s.efforts) > 0 || limit > 0 && sample.OwnMemory > limit) {
		debug.FreeOSMemory() // or an idle node would keep it for minutes
	}
	efforts, busy := map[pool.Incarnation]federate.Effort{}, 0.0
	for _, p := range hosted {
		now, last := p.Effort, s.efforts[p.Incarnation]
		if efforts[p.Incarnation] = now; last.At.IsZero() || !now.At.After(last.At) {
			continue
		}
		elapsed, events := now.At.Sub(last.At).Seconds(), float64(now.Events-last.Events)
		pace := migrate.Pace{Incarnation: p.Incarnation, Busy: (now.Busy - last.Busy).Seconds() / elapsed, Events: events / elapsed, Partner: now.Partner}
		pace.Talk = float64(now.Messages) / float64(max(now.Events, 1))
		r.Paces, busy = append(r.Paces, pace), busy+pace.Busy
	}
	if s.efforts = efforts; busy > sample.OwnLoad && sample.OwnLoad > 0 {
		r.Share = sample.OwnLoad / busy
	}
	s.reading.Store(r)
	sample.OwnMemory = s.lastingMemory(sample.OwnMemory)
	return s.limits.Verdict(sample)
}

func (n *Node) keepMeasuring() {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	for turn := 1; ; turn++ {
		select {
		case <-n.ctx.Done():
			return
		case <-ticker.C:
		case <-n.steward.outgrown:
			n.steward.limits.Rest(time.Now())
			turn = 1
		}
		if hosted := n.core.Progress(); len(hosted)+len(n.steward.efforts) > 0 || n.cfg.Limits.Idle || turn%idleSamples == 1 {
			verdict := n.measure(hosted)
			n.decideClosed(func(s *steward) { s.verdict = verdict })
		}
	}
}

// decideClosed says anew, after a change, whether the node takes work.
func (n *Node) decideClosed(change func(*steward)) {
	s := &n.steward
	s.mu.Lock()
	defer s.mu.Unlock()
	if change(s); s.drained {
		n.core.SetClosed(drainedReason)
	} else {
		n.core.SetClosed(s.verdict)
	}
}

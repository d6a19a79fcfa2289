// Package timeline keeps what a node has seen of its pool lately, for people to
// look at. It is in memory, and no result depends on it.
package timeline

import (
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
)

const (
	// maxEvents and maxRuns are the latest that are kept.
	maxEvents, maxRuns = 1024, 64
	// maxPoints is the length at which a series is thinned.
	maxPoints = 600
	maxDetail = 1024
)

// Event is something that an operator would want to know of.
type Event struct {
	// At is in milliseconds since 1970, by this node's clock.
	At       int64      `json:"at"`
	Class    Class      `json:"class"`
	What     trace.Kind `json:"what"`
	Node     string     `json:"node,omitempty"`
	Run      string     `json:"run,omitempty"`
	Federate string     `json:"federate,omitempty"`
	Detail   string     `json:"detail,omitempty"`
}

// Class sorts events into the lanes of a chart.
type Class string

var classes = map[trace.Kind]Class{
	trace.NodeDown: "failure", trace.Paused: "failure", trace.FederateHung: "failure", trace.FederateLost: "failure", trace.DiskFull: "failure",
	trace.BlockDamaged: "failure", trace.ReplicaFaulty: "failure", trace.ReplicaRetired: "failure", trace.NodeBarred: "failure",
	trace.Recovered: "recovery", trace.Resumed: "recovery", trace.BlockRepaired: "recovery",
	trace.Moved:  "move",
	trace.NodeUp: "other", trace.NodeLeft: "other", trace.RunStarted: "other", trace.RunEnded: "other",
}

// Sample is a run's progress at one moment.
type Sample struct {
	At         int64   `json:"at"`
	GVT        float64 `json:"gvt"`
	Stable     float64 `json:"stable"`
	Committed  uint64  `json:"committed"`
	RolledBack uint64  `json:"rolled_back"`
}

// History is what has been seen of one run.
type History struct {
	Samples []Sample `json:"samples"`
	// Checkpoints are the moments of its stable lines, or of some, and Lines counts them all.
	Checkpoints []int64 `json:"checkpoints"`
	Lines       int     `json:"lines"`
}

type runHistory struct {
	run         string
	samples     series[Sample]
	checkpoints series[int64]
}

// Timeline is safe for concurrent use. The zero value is empty.
type Timeline struct {
	mu     sync.Mutex
	events []Event
	// runs has the one that changed last at its end.
	runs []*runHistory
}

// Note keeps an event if it is of interest.
func (t *Timeline) Note(e trace.Event) {
	class := classes[e.Kind]
	if class == "" && e.Kind != trace.Stable {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now().UnixMilli()
	if e.Kind == trace.Stable {
		t.touch(e.Run).checkpoints.add(now)
		return
	}
	t.events = append(t.events[max(0, len(t.events)+1-maxEvents):], Event{now, class, e.Kind, e.Node, e.Run, e.Federate, e.Detail[:min(len(e.Detail), maxDetail)]})
}

// Sample adds to a run's history.
func (t *Timeline) Sample(run string, s Sample) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.touch(run).samples.add(s)
}

func (t *Timeline) touch(run string) *runHistory {
	c := &runHistory{run: run}
	if i := t.index(run); i >= 0 {
		c = t.runs[i]
		t.runs = slices.Delete(t.runs, i, i+1)
	}
	t.runs = append(t.runs[max(0, len(t.runs)+1-maxRuns):], c)
	return c
}

func (t *Timeline) index(run string) int {
	return slices.IndexFunc(t.runs, func(c *runHistory) bool { return c.run == run })
}

// Events returns them oldest first.
func (t *Timeline) Events() []Event {
	t.mu.Lock()
	defer t.mu.Unlock()
	return append([]Event{}, t.events...)
}

// History is empty for a run that the node has not seen going.
func (t *Timeline) History(run string) History {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := &runHistory{}
	if i := t.index(run); i >= 0 {
		c = t.runs[i]
	}
	return History{Samples: c.samples.all(), Checkpoints: c.checkpoints.all(), Lines: c.checkpoints.count}
}

// series spans all that it was given, evenly, in at most maxPoints.
type series[T Sample | int64] struct {
	// points has one of every 2^thinned, from the first on.
	points         []T
	last           T
	count, thinned int
}

func (s *series[T]) add(point T) {
	if len(s.points) == maxPoints {
		for i := range maxPoints / 2 {
			s.points[i] = s.points[2*i]
		}
		s.points, s.thinned = s.points[:maxPoints/2], s.thinned+1
	}
	if s.count%(1<<s.thinned) == 0 {
		s.points = append(s.points, point)
	}
	s.last, s.count = point, s.count+1
}

func (s *series[T]) all() []T {
	all := append([]T{}, s.points...)
	if s.count > 0 && (s.count-1)%(1<<s.thinned) != 0 {
		all = append(all, s.last)
	}
	return all
}

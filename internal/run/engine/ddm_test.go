package engine

import (
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/lrc"
)

// trafficCounter counts what one federate receives.
type trafficCounter struct {
	RTI
	modelabi.Population
	at *modelabi.Cursor

	bytes             int // of all frames: batches, announcements and time
	messages, covered int // from entities; those that an entity here has heard
	unheard           map[uint64]bool
}

const seqMask = 1<<35 - 1

func (m *trafficCounter) Consume(from int, message lrc.Message) {
	if m.RTI.Consume(from, message); message.Key.Sender < 1e8 {
		m.messages++
		m.unheard[uint64(message.Key.Sender+1)<<35|message.Key.Seq&seqMask] = true
	}
}

func (m *trafficCounter) Notify(i int, n modelabi.Notice) {
	if m.Population.Notify(i, n); m.unheard[m.at.Key.Seq&^(1<<63)] {
		delete(m.unheard, m.at.Key.Seq&^(1<<63))
		m.covered++
	}
}

// received runs traffic on four conservative federates, and returns the mean of their counters.
func received(t tester, seconds vtime.Time, params string) (bytes, messages, covered float64) {
	f := newFederation(t, oneGroup("traffic", "conservative", 4, seconds*1000, params))
	var counters []*trafficCounter
	for _, m := range f.members {
		x := &trafficCounter{RTI: m.lrc, Population: m.entities.groups[0].population, at: &m.current.cursor, unheard: map[uint64]bool{}}
		m.rti, m.entities.groups[0].population, counters = x, x, append(counters, x)
	}
	f.drive(func() {
		for i, m := range f.members {
			for from, frames := range m.inbox {
				for _, frame := range frames {
					counters[i].bytes += len(frame)
				}
				f.deliver(from, i, len(frames))
			}
			f.takeResult(i)
			m.work(1 << 30)
			m.report()
		}
	})
	for _, m := range counters {
		bytes, messages, covered = bytes+float64(m.bytes)/4, messages+float64(m.messages)/4, covered+float64(m.covered)/4
	}
	return bytes, messages, covered
}

func TestDDMSparesTheNetwork(t *testing.T) {
	const city = "vehicles: 600, districts: 4, blocks: 5, ddm: "
	with, _, _ := received(t, 10, city+"true")
	without, _, _ := received(t, 10, city+"false")
	if with > without/5 {
		t.Errorf("a federate receives %.0f bytes with DDM and %.0f without", with, without)
	}
}

// BenchmarkTraffic reports what a federate receives in a minute of traffic.
func BenchmarkTraffic(b *testing.B) {
	for _, vehicles := range []int{1000, 10_000} {
		for _, ddm := range []bool{true, false} {
			b.Run(fmt.Sprintf("vehicles=%d/ddm=%v", vehicles, ddm), func(b *testing.B) {
				for b.Loop() {
					bytes, messages, covered := received(b, 60, fmt.Sprintf("vehicles: %d, ddm: %v", vehicles, ddm))
					b.ReportMetric(bytes, "bytes")
					b.ReportMetric(messages, "messages")
					b.ReportMetric(covered, "covered")
				}
			})
		}
	}
}

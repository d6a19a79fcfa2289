package replica

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

func at(t vtime.Time) vtime.Key { return vtime.Key{Time: t} }

// sends has entity 1 send a word to entity 2, at a time.
func sends(now vtime.Time, word uint64) func(*Comparator) {
	return func(p *Comparator) {
		p.Sent(at(now), 0, lrc.Message{Key: vtime.Key{Time: now + 1, Sender: 1}, Target: 2, Data: binary.LittleEndian.AppendUint64(nil, word)})
	}
}

func emits(now vtime.Time, record string) func(*Comparator) {
	return func(p *Comparator) { p.Emitted(results.Record{Key: at(now), Entity: 1, Data: []byte(record)}) }
}

type actions []func(*Comparator)

// round has each replica do its actions, and returns the records that each would send on.
func (c *cluster) round(each ...actions) (records []string) {
	for i, all := range each {
		p := c.voters[i].Comparator
		p.Begin(0)
		for _, do := range all {
			do(p)
		}
		p.Close(at(50), "")
		agreed, ok := p.Agree()
		if records = append(records, ""); ok {
			agreed.Replay(0, vtime.End, nil, func(r results.Record) { records[i] += string(r.Data) })
		}
		c.settle(nil)
	}
	return records
}

func TestTheFirstDifferenceIsShown(t *testing.T) {
	right, long := actions{sends(1, 7), sends(2, 8), emits(3, `"a"`)}, strings.Repeat("x", 1000)
	for _, c := range []struct {
		right, odd actions
		want       pool.Finding
	}{
		{right, actions{sends(1, 7), sends(2, 9)}, pool.Finding{
			Offence: pool.Differs, Event: `entity 1 of "mixer" at time 2`,
			Value: `sent 9 to entity 2 of "mixer" for time 3`, Agreed: `sent 8 to entity 2 of "mixer" for time 3`,
		}},
		{right, actions{sends(2, 8), emits(3, `"a"`)}, pool.Finding{
			Offence: pool.Omits, Event: `entity 1 of "mixer" at time 1`, Value: "did nothing more", Agreed: `sent 7 to entity 2 of "mixer" for time 2`,
		}},
		{right, append(right[:3:3], emits(4, "1")), pool.Finding{
			Offence: pool.Invents, Event: `entity 1 of "mixer" at time 4`, Value: "emitted 1", Agreed: "did nothing more",
		}},
		{actions{emits(1, long+"a"+long)}, actions{emits(1, long+"b"+long)}, pool.Finding{
			Offence: pool.Differs, Event: `entity 1 of "mixer" at time 1`,
			Value: "emitted ..." + long[:100] + "b" + long[:99] + "...", Agreed: "emitted ..." + long[:100] + "a" + long[:99] + "...",
		}},
	} {
		cluster := newCluster(t, "[{model: mixer, replicas: 3}]")
		cluster.round(c.right, c.right, c.right)
		cluster.round(c.odd, c.right, c.right)
		if len(cluster.proposed) != 2 || !cluster.voters[0].Comparator.Halted() || cluster.voters[0].Comparator.Confirmed(2) || !cluster.voters[1].Comparator.Confirmed(2) {
			t.Fatalf("for %v, the log gets %d commands, or the odd one goes on", c.want, len(cluster.proposed))
		}
		for _, p := range cluster.proposed {
			if p.Accuse.Accused.Federate != 0 || p.Accuse.Finding != c.want {
				t.Errorf("got  %+v\nwant %+v", *p.Accuse, c.want)
			}
		}
	}
}

func TestWithinAToleranceAllSendTheLeadersValues(t *testing.T) {
	const tolerant = "[{model: mixer, replicas: 3, voting: {tolerance: 0.01}}]"
	c := newCluster(t, tolerant)
	got := c.round(actions{emits(1, `{"x":100}`)}, actions{emits(1, `{"x":100.5}`)}, actions{emits(1, `{"x":99.5}`)})
	if got[0] != `{"x":100}` || got[1] != got[0] || got[2] != got[0] || c.proposed != nil || !c.voters[2].Comparator.Confirmed(1) {
		t.Errorf("they send %q, and propose %+v", got, c.proposed)
	}

	c = newCluster(t, tolerant)
	got = c.round(actions{emits(1, `{"x":90}`)}, actions{emits(1, `{"x":100.5}`)}, actions{emits(1, `{"x":100}`)})
	if got[1]+got[2] != "" || len(c.proposed) != 2 || c.proposed[0].Accuse.Accused.Federate != 0 || c.proposed[1].Accuse.Finding.Value != `emitted {"x":90}` {
		t.Errorf("with the leader wrong they send %q, and propose %+v", got, c.proposed)
	}

	c = newCluster(t, tolerant)
	c.round(actions{emits(1, `{"x":90}`)}, actions{emits(1, `{"x":100}`)}, actions{emits(1, `{"x":110}`)})
	if len(c.proposed) != 3 || strings.Count(c.proposed[0].Deadlock.Reason, "emitted") != 3 {
		t.Errorf("with three answers they propose %+v", c.proposed)
	}
}

func TestNear(t *testing.T) {
	for _, c := range []struct {
		a, b string
		near bool
	}{
		{`[1000,"a"]`, `[1009,"a"]`, true},
		{`1000`, `1011`, false},
		{`0`, `-0.009`, true},
		{`0`, `0.011`, false},
		{`{"a":1}`, `{"b":1}`, false},
		{`[1]`, `[1,1]`, false},
		{`"1"`, `1`, false},
		{`1e999`, `1e998`, false},
		{``, ``, false},
	} {
		if near([]byte(c.a), []byte(c.b), 0.01) != c.near {
			t.Errorf("%s and %s: want %v", c.a, c.b, c.near)
		}
	}
}

func TestASiblingIsLateOnlyWhileItHasARoundToEnd(t *testing.T) {
	c := newCluster(t, "[{model: mixer, replicas: 3, voting: {patience: 1s}}]")
	c.round(nil, nil, nil)
	if c.tick(100); c.proposed != nil {
		t.Fatalf("idle replicas propose %+v", c.proposed)
	}
	c.round(nil, nil)
	for range 100 {
		c.voters[2].Tick(true)
		c.tick(1)
	}
	if c.proposed != nil {
		t.Fatalf("while it waits for the pool, they propose %+v", c.proposed)
	}
	if c.tick(11); len(c.proposed) == 0 || c.proposed[0].Accuse.Accused.Federate != 2 || c.proposed[0].Accuse.Finding.Offence != pool.Late {
		t.Errorf("they propose %+v", c.proposed)
	}
}

// The first two replicas take a tick for a round, and the third some more.
func TestASlowerSiblingSetsThePaceUnlessItIsFarSlower(t *testing.T) {
	for ticks, late := range map[int]bool{3: false, 9: false, 30: true} {
		c := newCluster(t, "[{model: mixer, replicas: 3, voting: {patience: 2s}}]")
		work := func(p *Comparator) {
			p.Begin(100 * time.Millisecond)
			p.Close(at(50), "")
			p.Agree()
		}
		fast, slow := c.voters[0].Comparator, c.voters[2].Comparator
		for tick := 1; tick <= 1000 && c.proposed == nil; tick++ {
			c.now = c.now.Add(100 * time.Millisecond)
			for i, v := range c.voters {
				if !v.Comparator.Halted() && (i < 2 || tick%ticks == 0) {
					work(v.Comparator)
				}
			}
			c.tick(1)
		}
		if lead := fast.digested - slow.digested; late != (c.proposed != nil) || lead > 25 || !late && slow.digested != uint64(1000/ticks) {
			t.Errorf("at %d times slower it is %d rounds behind, and they propose %+v", ticks, lead, c.proposed)
		}
	}
}

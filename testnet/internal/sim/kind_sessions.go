package sim

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/fedpro/session"
)

// RunSessions simulates clients of the Federate Protocol, whose sessions move between nodes. It checks that:
//
//   - Each call is answered once and in order, and takes effect once.
//   - Each callback comes once, and in order.
//   - At each grant, a federate's state is that of a sequential run.
//   - No resume is refused, unless every copy of the journal has been through a reboot.
//   - Once the faults stop, the clients finish, and no session, journal or file is left.
//
// It leaves out saves, which a takeover may fail, and a client that has kept too few frames.
func RunSessions(seed uint64, log io.Writer) Outcome {
	var k *sessionKind
	defer func() {
		if k != nil {
			k.stop()
		}
	}()
	return run(seed, log, func(t trial) {
		k = &sessionKind{trial: t, hosts: newSessionHosts(t.w, sessionLimits(t.w), t.faults.notice), workload: newSessionWorkload(t.w)}
		k.begin()
	})
}

// The situations of this kind.
const (
	takenOverSession = "a session is taken over"
	takeoverBegins   = "a client resumes on a node that has not had it"
	newBase          = "a journal gets a new base"
	newTerm          = "a journal gets other copies"
	resumedInPlace   = "a client resumes on the same node"
	framesResent     = "a client sends frames again"
	clientHeldBack   = "a client is not read for a while"
	journalLost      = "every copy of a journal has been through a reboot"
	sessionRestarted = "a client that was not yet admitted starts another session"
	clientVanishes   = "a client vanishes for good"
	stopsReading     = "a client stops reading"
	stopsEvoking     = "a client stops evoking"
	socketBreaks     = "a client's connection breaks"
	socketGoesSilent = "a client's connection goes silent"
	sentElsewhere    = "a proxy sends a client to another node"
	journalsCut      = "the streams of journals break"
)

type sessionKind struct {
	trial
	hosts     *sessionHosts
	workload  *sessionWorkload
	federates []*clientFederate
}

func sessionLimits(w *world) session.Limits {
	limits := session.DefaultLimits
	c := &limits.Connection
	c.Unanswered, c.UnansweredBytes, c.Unwritten = pick(w, 6, 12, c.Unanswered), pick(w, 1000, c.UnansweredBytes), pick(w, 300, c.Unwritten)
	c.Backlog = pick(w, 600, c.Backlog)
	if c.Unanswered < 100 { // it must exceed the answers that make no input
		c.Uncommitted = pick(w, 400, c.Uncommitted)
	}
	if room := pick(w, 4000, 8000, 20_000, 0); room > 0 { // each base is followed by a view of about its size
		limits.JournalRoom = func(baseSize int) int { return baseSize + room }
	}
	w.say("%+v", *c)
	return limits
}

func (k *sessionKind) begin() {
	w := k.w
	w.on.describe = append(w.on.describe, k.describe)
	for i := range k.workload.federates {
		k.federates = append(k.federates, newClientFederate(k.hosts, func(f *clientFederate) { k.workload.play(f, i) }))
	}
	if w.chance(20) {
		k.federates = append(k.federates, newClientFederate(k.hosts, vanish))
	}
	// These leave a journal's writer alive while another node takes it over, or lose its own copy.
	fencing := slices.DeleteFunc(slices.Clone(allFaults), func(f fault) bool {
		return !slices.ContainsFunc([]string{"partitioned", "suspended", "route", "power"}, func(word string) bool { return strings.Contains(f.name, word) })
	})
	k.faults.kinds = []fault{pick(w, k.ownFaults()...), pick(w, k.ownFaults()...), pick(w, fencing...), pick(w, fencing...)}
	k.faults.aims = []trace.Kind{takeoverBegins, takeoverBegins, takenOverSession, newBase, newTerm, trace.NodeDown, trace.BecameLeader}
	early := w.chance(3)
	w.await("the clients to join", func() bool { return early || k.workload.joined == k.workload.federates }, func() {
		k.faults.start()
		if w.chance(2) {
			k.keepBreaking(pick(w, 300*time.Millisecond, time.Second, 3*time.Second))
		}
		w.await("the clients and the faults to end", func() bool { return k.faults.over() && k.finished() && w.restored() }, func() {
			w.await("sessions and journals to be removed", k.hosts.emptied, func() { w.ended = true })
		})
	})
}

func (k *sessionKind) ownFaults() []fault {
	// client prefers one that is on the victim.
	client := func(victim *process) *clientFederate {
		on := slices.DeleteFunc(slices.Clone(k.federates), func(f *clientFederate) bool { return f.client.machine != victim.m })
		if len(on) == 0 {
			on = k.federates
		}
		return pick(k.w, on...)
	}
	return []fault{
		{socketBreaks, func(w *world, p *process, _ time.Duration) { client(p).client.cut(w.about(w.latency)) }},
		{socketGoesSilent, func(_ *world, p *process, lasts time.Duration) { client(p).client.cut(lasts) }},
		{sentElsewhere, func(_ *world, p *process, _ time.Duration) { client(p).client.moveAway() }},
		{stopsReading, func(w *world, p *process, lasts time.Duration) { client(p).client.stopReading(w.now + lasts) }},
		{stopsEvoking, func(w *world, p *process, lasts time.Duration) { client(p).busyUntil = w.now + lasts }},
		{journalsCut, func(_ *world, p *process, lasts time.Duration) { k.hosts.cutJournals(p, lasts) }},
	}
}

// keepBreaking adds breaks of clients' connections for as long as the other faults go on.
func (k *sessionKind) keepBreaking(mean time.Duration) {
	w := k.w
	w.after(w.about(mean), func() {
		if k.faults.over() {
			return
		}
		if c := pick(w, k.federates...).client; w.chance(2) {
			c.cut(w.about(w.latency))
		} else {
			c.moveAway()
		}
		k.keepBreaking(mean)
	})
}

func (k *sessionKind) finished() bool {
	return !slices.ContainsFunc(k.federates, func(f *clientFederate) bool { return !f.finished })
}

func (k *sessionKind) describe() string {
	var b strings.Builder
	for _, f := range k.federates {
		fmt.Fprintf(&b, "%s waits for %s; %v\n", f.name, f.awaited, f.client)
	}
	return b.String()
}

// stop ends the coroutines of clients and sessions.
func (k *sessionKind) stop() {
	for _, f := range k.federates {
		f.stop()
	}
	k.hosts.stop()
}

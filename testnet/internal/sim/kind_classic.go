package sim

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

const federationName, saveLabel = "steppers", "midway"

// shortPatience is a wait for a lost member that is often too short.
const shortPatience = time.Second

// federation is a classic federation, with the user who starts its federates again.
type federation struct {
	workload
	w               *world
	members         []*member
	every, patience time.Duration
	// The first member saves and restores at these times.
	saveAt, restoreAt int64
	latecomers        []*latecomer
	// memberResigned is set when a member has been resigned, so that the results may differ.
	memberResigned bool
	// wrongState is a failure, unless the replay of a member turns out to differ.
	wrongState string
	// restored is set once a restore has been asked for. It leaves the members without checkpoints for a while.
	restored bool
	check    *classicChecker
}

// member is a recoverable federate through all its incarnations.
type member struct {
	federation *federation
	index      int
	name       string
	optimistic bool
	// forgetful is set if each of its incarnations sends another chain.
	forgetful bool
	// reactive is set if its chain depends on the order in which it has got the others' links.
	reactive bool
	// sendsLate is set if it spends a step's time before it sends, and not after.
	sendsLate bool
	lookahead int64
	request   hla.Request
	pace      time.Duration

	current      *program
	startedAt    time.Duration
	incarnations []*stepper
	// abandoned is set if its checkpoint is lost, and its user has given up.
	abandoned bool
	// requested is the latest time that any incarnation has asked for. Unregulated is set once one has stopped regulating.
	requested   int64
	unregulated bool
	// joinedAt is when it last had an incarnation that was through Join.
	joinedAt time.Duration
	// It is ready from its first checkpoint on, leaving once it has asked to resign, and done when it is not to be started again.
	ready, leaving, done bool
}

// RunClassic is Run for a federation of classic federates.
func RunClassic(seed uint64, log io.Writer) Outcome { return run(seed, log, classic) }

// classic begins the faults when every member has a checkpoint.
func classic(t trial) {
	w := t.w
	fed := &federation{
		w: w, workload: workload{size: 2 + w.rand.IntN(3), until: 20 + w.rand.Int64N(20), seed: w.rand.Uint64()},
		every: pick[time.Duration](w, 1, 3, 10, 600) * time.Second / 10, patience: pick(w, time.Minute, time.Minute, time.Minute, shortPatience),
		saveAt: pick[int64](w, -1, 3, 8), restoreAt: pick[int64](w, -1, 14),
	}
	fed.check = checkClassic(w, federationName)
	fed.check.onResigned = fed.checkResignation
	w.on.describe = append(w.on.describe, fed.describe)
	fed.runSequentially()
	for i := range fed.size {
		fed.members = append(fed.members, &member{
			federation: fed, index: i, name: fmt.Sprint("member-", i), optimistic: w.chance(4), forgetful: w.chance(16), reactive: w.chance(4), lookahead: pick[int64](w, 0, 1, 1),
			sendsLate: w.chance(2), request: pick(w, hla.TimeAdvance, hla.NextMessage), pace: pick[time.Duration](w, 1, 20, 100) * time.Millisecond,
		})
		m := fed.members[i]
		w.say("%s: optimistic %t, forgetful %t, reactive %t, sends late %t, lookahead %d, %s, pace %v",
			m.name, m.optimistic, m.forgetful, m.reactive, m.sendsLate, m.lookahead, m.request, m.pace)
	}
	w.launch(pick(w, w.live()...), func(g *program) {
		w.report(g, "the founder", g.rti.Create(background, hla.Federation{Name: federationName, Time: hla.IntegerTime, Modules: []*fom.Module{stepperFOM}}))
		w.after(0, fed.supervise)
	})
	w.await("the members to be ready", fed.allReady, func() {
		t.faults.startClassic()
		if fed.restoreAt < 0 { // which would take the members back, and not the viewer
			fed.keepViewer()
		}
		latest := pick(w, 300*time.Millisecond, time.Second, 4*time.Second)
		for range pick(w, 0, 1, 2, maxLatecomers) {
			w.after(w.upTo(latest), fed.addLatecomer)
		}
		latest += w.now
		w.await("the members and the faults to end", func() bool {
			return w.now > latest && t.faults.over() && fed.over() && w.restored()
		}, fed.destroy)
	})
}

func (fed *federation) allReady() bool {
	return !slices.ContainsFunc(fed.members, func(p *member) bool { return !p.ready })
}

func (fed *federation) over() bool {
	x := fed.check.execution()
	return len(fed.w.programs) == 0 && len(x.Members) == 0 && fed.allDone()
}

func (fed *federation) allDone() bool {
	return !slices.ContainsFunc(fed.members, func(p *member) bool { return !p.done })
}

// supervise starts a member again when it has ended, or when the pool has lost
// it, though it may only be suspended or cut off.
func (fed *federation) supervise() {
	w, x := fed.w, fed.check.execution()
	for _, m := range fed.members {
		if slices.ContainsFunc(m.incarnations, (*stepper).running) {
			m.joinedAt = w.now
		} else if !m.done && fed.check.waitsForHolder(m.name, m.joinedAt) {
			w.reach(checkpointAbsent)
			w.ended = true
		}
		lost := x != nil && m.ready && (x.Named(m.name) == nil || x.Named(m.name).Host == 0) && w.now > m.startedAt+2*time.Second
		if m.done || len(w.live()) == 0 || m.current.running() && !lost {
			continue
		}
		if m.current.running() {
			w.reach("a federate is started again while its old process lives")
		}
		m.startedAt = w.now
		m.current = w.launch(pick(w, w.live()...), func(g *program) { fed.incarnate(m, g) })
	}
	w.after(w.upTo(time.Second), fed.supervise)
}

// incarnate runs one incarnation of a member, and judges how it ends.
func (fed *federation) incarnate(m *member, g *program) {
	w := fed.w
	w.say("%s starts on %s", m.name, g.p.m.name)
	err := (&stepper{member: m, program: g}).main()
	switch {
	case g.p.dead:
	case errors.Is(err, hla.ErrReplayDiffers) && fed.replayMayDiffer(m):
		w.reach(replayDiffers)
		err = nil
	case fed.check.explainsLoss(m.name, err):
		w.reach(checkpointLost)
		m.done, m.abandoned, err = true, true, nil
	}
	w.report(g, m.name, err)
	if !m.ready { // it cannot resume, and the others may have started without it
		w.reach("a false failure before the first checkpoint ends the seed")
		w.ended = true
	}
}

// replayMayDiffer reports whether a member has a reason to send something else in its replay.
func (fed *federation) replayMayDiffer(m *member) bool {
	// The order of its callbacks is kept by the others, and may be lost with one of them.
	lostToo := func(o *member) bool { return o != m && (len(o.incarnations) > 1 || !o.current.running()) }
	// A lost latecomer's pings do not come again, and the places of the later callbacks are counted from them.
	pingsLost := slices.ContainsFunc(fed.latecomers, func(l *latecomer) bool { return l.lost && len(l.stamps) > 0 })
	return m.forgetful || fed.memberResigned || m.reactive && (pingsLost || slices.ContainsFunc(fed.members, lostToo))
}

// noteWrongState fails the seed at once, or at its end if a replay may be differing. Those who
// find that out drop all of that member's messages, and may advance before it is resigned.
func (fed *federation) noteWrongState(failure string) {
	fed.wrongState = cmp.Or(fed.wrongState, failure)
	if !slices.ContainsFunc(fed.members, func(m *member) bool { return len(m.incarnations) > 1 && fed.replayMayDiffer(m) }) {
		fed.w.fail("%s", failure)
	}
}

// checkResignation wants a reason for each member that is resigned without having
// asked. From then on the states cannot be checked, so this is the last chance to fail.
func (fed *federation) checkResignation(n *execution.Notice) {
	for _, l := range fed.latecomers {
		l.lost = l.lost || l.name == n.Label && n.Reason != ""
	}
	i := slices.IndexFunc(fed.members, func(m *member) bool { return m.name == n.Label })
	if i < 0 || int(n.By) > fed.size || !fed.members[i].ready || n.Reason == "" && fed.members[i].leaving {
		return
	}
	m, explained := fed.members[i], false
	switch {
	case strings.Contains(n.Reason, "resumed from its checkpoint"):
		explained, fed.wrongState = fed.replayMayDiffer(m), ""
	case strings.Contains(n.Reason, "did not return"):
		explained = m.abandoned || fed.patience == shortPatience
	default: // it was lost, and had no checkpoint
		explained = fed.restored
	}
	if !explained {
		fed.w.fail("%s is resigned, and no fault explains it: %s", m.name, n.Reason)
	}
	fed.w.reach("a recoverable federate is resigned")
	fed.memberResigned = true
}

// checkOwners checks that the token has at most one owner, among the incarnations that the pool counts as alive.
func (fed *federation) checkOwners() {
	x := fed.check.execution()
	var owners []string
	for _, member := range fed.members {
		if m, p := x.Named(member.name), member.incarnations[len(member.incarnations)-1]; m != nil && m.Host == p.p.m.id && p.running() && !p.p.suspended {
			if owns, _ := p.f.Owns(p.state.Token, p.tokens.Attributes[0]); owns {
				owners = append(owners, member.name)
			}
		}
	}
	if len(owners) > 1 {
		fed.w.fail("the token has the owners %v", owners)
	}
}

// destroy removes the federation, after which nothing of it may be left.
func (fed *federation) destroy() {
	w := fed.w
	if fed.wrongState != "" {
		w.fail("%s", fed.wrongState)
	}
	fed.checkPings()
	g := w.launch(pick(w, w.live()...), func(g *program) {
		w.report(g, "the founder", errors.Join(g.rti.Destroy(background, federationName), g.rti.RemoveSave(background, federationName, saveLabel)))
	})
	w.await("the disks to be emptied", func() bool { return g.ended && w.emptied() }, func() { w.ended = true })
}

func (fed *federation) describe() (text string) {
	for _, p := range fed.members {
		if n := len(p.incarnations); n > 0 {
			last := p.incarnations[n-1]
			text += fmt.Sprintf("%s: time %v, running %v, done %v, %+v\n", p.name, last.f.Time(), last.running(), p.done, last.state.Sent)
		}
	}
	return text
}

package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/core"
)

const federation = "theatre"

// troupe is a classic federation, with the user who starts its federates again.
type troupe struct {
	play
	w               *world
	parts           []*part
	every, patience time.Duration
	// The first player saves and restores at these times.
	saveAt, restoreAt int64
	extras            int
	// spoiled is set when a player has been resigned, so that the results may differ.
	spoiled bool
	// latest is the most recent view of any node.
	latest *core.View
}

// part is a player through all its incarnations.
type part struct {
	troupe     *troupe
	index      int
	name       string
	optimistic bool
	// forgetful is set if each of its incarnations speaks other asides.
	forgetful bool
	// reactive is set if its asides depend on when it has heard the others'.
	reactive  bool
	lookahead int64
	request   hla.Request
	pace      time.Duration

	understudy           *program
	startedAt            time.Duration
	onStage              []*player
	ready, leaving, done bool
}

// perform runs a classic federation. The faults begin when every player has a checkpoint.
func (w *world) perform() {
	t := &troupe{
		w: w, play: play{players: 2 + w.rand.IntN(3), until: 20 + w.rand.Int64N(20), seed: w.rand.Uint64()},
		every: pick[time.Duration](w, 1, 3, 10, 600) * time.Second / 10, patience: pick(w, time.Minute, time.Minute, time.Minute, time.Second),
		saveAt: pick[int64](w, -1, 3, 8), restoreAt: pick[int64](w, -1, 14),
	}
	w.troupe, t.latest = t, w.leader()
	t.rehearse()
	for i := range t.players {
		t.parts = append(t.parts, &part{
			troupe: t, index: i, name: fmt.Sprint("player-", i), optimistic: w.chance(4), forgetful: w.chance(16), reactive: w.chance(4), lookahead: pick[int64](w, 0, 1, 1),
			request: pick(w, hla.TimeAdvance, hla.NextMessage), pace: pick[time.Duration](w, 1, 20, 100) * time.Millisecond,
		})
		w.say("%+v", *t.parts[i])
	}
	w.launch(pick(w, w.live()...), func(g *program) {
		w.report(g, "the founder", g.rti.Create(background, hla.Federation{Name: federation, Time: hla.IntegerTime, Modules: []*fom.Module{stage}}))
		w.after(0, t.supervise)
	})
	w.await("the players to be ready", t.begun, func() {
		w.sabotage()
		if t.restoreAt < 0 { // which would take the players back, and not the viewer
			t.keepViewer()
		}
		for range pick(w, 0, 1, 3) {
			t.extras++
			w.after(w.upTo(4*time.Second), t.sendExtra)
		}
		w.await("the play and the faults to end", func() bool {
			return w.calm() && t.over() && w.restored()
		}, t.strike)
	})
}

func (t *troupe) begun() bool {
	return !slices.ContainsFunc(t.parts, func(p *part) bool { return !p.ready })
}

func (t *troupe) over() bool {
	x := t.latest.State.Registry.Execution(federation)
	return t.extras == 0 && len(t.w.programs) == 0 && len(x.Members) == 0 && t.played()
}

// reactionsLost reports whether the order of a reactive player's callbacks may have been lost with those who held it.
func (t *troupe) reactionsLost() bool {
	restarted := slices.DeleteFunc(slices.Clone(t.parts), func(p *part) bool { return len(p.onStage) < 2 && p.understudy.running() })
	return len(restarted) > 1 && slices.ContainsFunc(restarted, func(p *part) bool { return p.reactive })
}

func (t *troupe) played() bool {
	return !slices.ContainsFunc(t.parts, func(p *part) bool { return !p.done })
}

// supervise starts a player again when it has ended, or when the pool has lost
// it, though it may only be suspended or cut off.
func (t *troupe) supervise() {
	w, x := t.w, t.latest.State.Registry.Execution(federation)
	for _, p := range t.parts {
		lost := x != nil && p.ready && (x.Named(p.name) == nil || x.Named(p.name).Host == 0) && w.now > p.startedAt+2*time.Second
		if live := w.live(); p.done || len(live) == 0 || p.understudy.running() && !lost {
			continue
		}
		if p.understudy.running() {
			w.reach("a federate is started again while its old process lives")
		}
		p.startedAt, p.understudy = w.now, w.launch(pick(w, w.live()...), func(g *program) {
			w.say("%s starts on %s", p.name, g.p.m.name)
			err := (&player{part: p, program: g}).main()
			if errors.Is(err, hla.ErrReplayDiffers) && (p.forgetful || t.spoiled || t.reactionsLost()) {
				w.reach(replayDiffers)
				err = nil
			}
			w.report(g, p.name, err)
			if !p.ready { // it cannot resume, and the others may have raised the curtain without it
				w.reach("a false failure before the first checkpoint ends the seed")
				w.ended = true
			}
		})
	}
	w.after(w.upTo(time.Second), t.supervise)
}

func (t *troupe) watch(v *core.View) {
	if v.State.Index <= t.latest.State.Index {
		return
	}
	t.latest = v
	x := v.State.Registry.Execution(federation)
	resigned := func(p *part) bool {
		return p.ready && !p.leaving && (x.Named(p.name) == nil || int(x.Named(p.name).Handle) > t.players)
	}
	if x != nil && !t.spoiled && slices.ContainsFunc(t.parts, resigned) {
		t.spoiled = true
		t.w.reach("a recoverable federate is resigned")
	}
}

// checkOwners asks the incarnations that the pool counts. A restore is not
// one moment for them all.
func (t *troupe) checkOwners() {
	x := t.latest.State.Registry.Execution(federation)
	var owners []string
	for _, part := range t.parts {
		if m, p := x.Named(part.name), part.onStage[len(part.onStage)-1]; m != nil && m.Host == p.p.m.id && p.running() && !p.p.suspended {
			if owns, _ := p.f.Owns(p.state.Prop, p.props.Attributes[0]); owns {
				owners = append(owners, part.name)
			}
		}
	}
	if len(owners) > 1 {
		t.w.fail("the prop has the owners %v", owners)
	}
}

func (t *troupe) sendExtra() {
	w := t.w
	if len(w.live()) == 0 {
		t.extras--
		return
	}
	g := w.launch(pick(w, w.live()...), func(g *program) { w.report(g, "an extra", extra(g)) })
	w.await("an extra to end", func() bool { return !g.running() }, func() { t.extras-- })
}

// extra is a federate that cannot recover. It joins in the middle, regulates for
// a while in any of the five ways, and resigns or vanishes.
func extra(g *program) (err error) {
	w, how := g.p.w, pick(g.p.w, hla.TimeAdvance, hla.TimeAdvanceAvailable, hla.NextMessage, hla.NextMessageAvailable, hla.FlushQueue)
	var f *hla.Federate
	f, err = g.rti.Join(background, hla.Config{Federation: federation, Type: "extra", Handler: func(e hla.Event) error {
		switch e := e.(type) {
		case hla.Received:
			if e.Order == fom.TimeStamp {
				return inOrder(f, e.Delivery)
			}
		case hla.SaveInitiated:
			return cmp.Or(f.BeginSave(), f.CompleteSave(background, nil))
		case hla.RestoreInitiated:
			return f.CompleteRestore(background, !w.chance(4))
		}
		return nil
	}})
	if err != nil {
		return err
	}
	defer f.Close()
	cues, _ := f.Model().InteractionClass("Cue")
	coughs, _ := hla.InteractionsOf[struct{}](f, "Cough")
	lookahead := hla.Int(pick[int64](w, 0, 1, 3))
	err = cmp.Or(coughs.Publish(), f.SubscribeInteraction(background, cues.Handle(), hla.Subscription{}), f.EnableTime(background, lookahead))
	for range w.rand.IntN(12) {
		if restored, e := f.Lookahead(); e == nil { // a restore may have given it another's place
			lookahead = restored
		}
		if next := f.Time().Add(hla.Int(1)); err == nil && g.sleep(w.about(20*time.Millisecond)) {
			if err = coughs.Send(background, struct{}{}, next.Add(lookahead)); err == nil {
				_, err = f.AdvanceBy(background, how, next)
			}
		}
	}
	if w.reach("a federate joins in the middle"); err != nil || w.chance(2) {
		return err
	}
	return f.Resign(background, hla.NoAction)
}

// strike takes the federation down, after which nothing of it may be left.
func (t *troupe) strike() {
	w := t.w
	if w.Reached[string(trace.ReplayDropped)] > 0 && w.Reached[string(trace.FederateRestored)] == 0 {
		w.fail("a message was dropped as a replay, though nobody restarted")
	}
	g := w.launch(pick(w, w.live()...), func(g *program) {
		w.report(g, "the founder", errors.Join(g.rti.Destroy(background, federation), g.rti.RemoveSave(background, federation, "interval")))
	})
	w.await("the disks to be emptied", func() bool { return g.ended && w.emptied() }, func() { w.ended = true })
}

func (t *troupe) describe() (text string) {
	for _, p := range t.parts {
		if n := len(p.onStage); n > 0 {
			last := p.onStage[n-1]
			text += fmt.Sprintf("%s: time %v, running %v, done %v, %+v\n", p.name, last.f.Time(), last.running(), p.done, last.state.Spoken)
		}
	}
	return text
}

package sim

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

const maxLatecomers = 4

// latecomer is a federate that cannot recover. It joins in the middle, regulates
// for a while in any of the five ways, and resigns or vanishes.
//
// The members ask for one step at a time. A latecomer may ask for several, be
// woken earlier by a message, and answer with a ping as early as it may. That is
// what LBTS must allow for.
type latecomer struct {
	*program
	federation *federation
	index      int
	name       string
	f          *hla.Federate
	pings      *hla.Interactions[payload]
	// stamps are those of its pings.
	stamps []int64
	// heeded is set if it began to regulate while all members were there, and resigned is set if it did not vanish.
	heeded, resigned bool
	// lost is set once the pool has given it up.
	lost bool
}

func (fed *federation) addLatecomer() {
	w := fed.w
	if len(w.live()) == 0 {
		return
	}
	l := &latecomer{federation: fed, index: len(fed.latecomers)}
	fed.latecomers = append(fed.latecomers, l)
	l.program = w.launch(pick(w, w.live()...), func(g *program) { w.report(g, "a latecomer", l.main()) })
}

func (l *latecomer) main() (err error) {
	w, fed := l.p.w, l.federation
	l.f, err = l.rti.Join(background, hla.Config{Federation: federationName, Type: "latecomer", Handler: l.handle})
	if err != nil {
		return err
	}
	defer l.f.Close()
	l.name = l.f.Self().Name
	signals, _ := hla.InteractionsOf[payload](l.f, "Signal")
	movers, _ := hla.ObjectsOf[payload](l.f, "Mover")
	l.pings, _ = hla.InteractionsOf[payload](l.f, "Ping")
	err = cmp.Or(l.pings.Publish(), l.pings.Subscribe(background, nil), signals.Subscribe(background, nil), movers.Subscribe(background, nil),
		l.f.EnableTime(background, hla.Int(pick[int64](w, 0, 0, 1, 3))))
	l.heeded = !slices.ContainsFunc(fed.members, func(m *member) bool { return m.leaving })
	how := pick(w, hla.TimeAdvance, hla.TimeAdvanceAvailable, hla.NextMessage, hla.NextMessageAvailable, hla.NextMessageAvailable, hla.FlushQueue)
	pace := pick[time.Duration](w, 1, 20) * time.Millisecond
	for steps := w.rand.IntN(16); err == nil && steps > 0 && l.sleep(w.about(pace)); steps-- {
		err = l.step(how)
	}
	w.reach("a federate joins in the middle")
	if err != nil || w.chance(3) {
		return err
	}
	err = l.f.Resign(background, hla.NoAction)
	l.resigned = err == nil
	return err
}

func (l *latecomer) step(how hla.Request) error {
	lookahead, err := l.f.Lookahead() // a restore may have given it another's place
	if err != nil {
		return err
	}
	now := l.f.Time().Int()
	stamp, ping := now+lookahead.Int(), payload{uint64(l.index)}
	err = l.pings.Send(background, ping, hla.Int(stamp))
	if errors.Is(err, hla.ErrInvalidLogicalTime) { // it may send only after that time
		stamp++
		err = l.pings.Send(background, ping, hla.Int(stamp))
	}
	if err != nil {
		return err
	}
	l.stamps = append(l.stamps, stamp)
	w := l.p.w
	to := hla.Int(now + pick[int64](w, 1, 6))
	if w.chance(2) { // the LRC must then do its part in the background
		if err := l.f.RequestAdvance(how, to); err != nil {
			return err
		} else if !l.sleep(w.about(2 * w.latency)) {
			return errKilled
		}
	}
	granted, err := l.f.AdvanceBy(background, how, to)
	if err == nil && granted.Int() > now {
		l.federation.checkGrant("a latecomer", granted.Int())
	}
	return err
}

func (l *latecomer) handle(e hla.Event) error {
	switch e := e.(type) {
	case hla.Received:
		if e.Order == fom.TimeStamp {
			return inOrder(l.f, e.Delivery)
		}
	case hla.SaveInitiated:
		return cmp.Or(l.f.BeginSave(), l.f.CompleteSave(background, nil))
	case hla.RestoreInitiated:
		return l.f.CompleteRestore(background, !l.p.w.chance(4))
	}
	return nil
}

// checkGrant checks a grant against LBTS, as far as the members' requests give it.
func (fed *federation) checkGrant(who string, granted int64) {
	for _, m := range fed.members {
		if m.name != who && !m.unregulated && !fed.memberResigned && granted > m.requested+m.lookahead {
			fed.w.fail("%s is granted time %d, and %s has asked only for %d, with lookahead %d", who, granted, m.name, m.requested, m.lookahead)
		}
	}
}

// checkPings checks that each member has had each ping once by its last time. It
// leaves out a latecomer that was lost, and a federation that may have been restored.
func (fed *federation) checkPings() {
	for _, l := range fed.latecomers {
		if !l.heeded || !l.resigned || fed.restored || fed.memberResigned {
			continue
		}
		want := len(slices.DeleteFunc(slices.Clone(l.stamps), func(stamp int64) bool { return stamp > fed.until }))
		for _, m := range fed.members {
			// An earlier incarnation may have finished a history that was then lost with all who knew it.
			last := m.incarnations[len(m.incarnations)-1]
			if got := last.state.Pings[l.index]; last.finished && got != want {
				fed.w.fail("%s has had %d of the pings that latecomer %d sent for the times %v", m.name, got, l.index, l.stamps)
			}
		}
	}
}

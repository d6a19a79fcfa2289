package sim

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

type (
	payload    struct{ Word uint64 }
	tokenState struct{ Held uint64 }
)

// stepper is one incarnation of a member. It sends its signals in moving regions,
// retracts wrong ones, passes a token around, and may save and restore.
type stepper struct {
	*member
	*program
	f              *hla.Federate
	movers         *hla.Objects[payload]
	tokens         *hla.Objects[tokenState]
	signals, links *hla.Interactions[payload]
	state          stepperState
	held           bool
	// finished is set once it has reached the last time.
	finished bool
}

type stepperState struct {
	Hash uint64
	// Sent is the number of steps at which it has sent its signal.
	Sent               int64
	Mover, Token       hla.ObjectHandle
	Sending, Receiving hla.RegionHandle
	Spots              []hla.RegionHandle
	// Wrong is a signal that it must retract at its next step.
	Wrong hla.Retraction
	// Link is the last of its own chain, and Chains has those of the others.
	Link   uint64
	Chains chains
	// Order is a hash of the order in which they came.
	Order uint64
	// Pings counts those of each latecomer.
	Pings [maxLatecomers]int
}

var background = context.Background()

func (p *stepper) config() hla.Config {
	cfg := hla.Config{
		Federation: federationName, Name: p.name, Type: "stepper", Handler: p.handle,
		GetState: func() ([]byte, error) { return json.Marshal(p.state) },
		SetState: func(data []byte) error {
			p.state = stepperState{}
			return json.Unmarshal(data, &p.state)
		},
		CheckpointEvery: p.federation.every, ReturnWithin: p.federation.patience,
	}
	if p.optimistic {
		cfg.OptimisticUntil = hla.Int(p.federation.until)
	}
	return cfg
}

func (p *stepper) main() (err error) {
	p.f, err = p.rti.Join(background, p.config())
	if err != nil {
		return err
	}
	defer p.f.Close()
	if p.ready && !p.f.Resumed() {
		p.done = true // it was resigned, by itself or in its absence
		return p.f.Resign(background, hla.NoAction)
	}
	p.movers, _ = hla.ObjectsOf[payload](p.f, "Mover")
	p.tokens, _ = hla.ObjectsOf[tokenState](p.f, "Token")
	p.signals, _ = hla.InteractionsOf[payload](p.f, "Signal")
	p.links, _ = hla.InteractionsOf[payload](p.f, "Link")
	p.incarnations = append(p.incarnations, p)
	if !p.ready {
		if err := p.prepare(); err != nil {
			return err
		}
	}
	for now := p.f.Time().Int(); now < p.federation.until; now = p.f.Time().Int() {
		if err := p.step(now); err != nil {
			return err
		}
	}
	p.check()
	p.finished = true
	return p.finish()
}

func (p *stepper) span(from, length int64) hla.Range {
	x, _ := p.f.Model().Dimension("X")
	return hla.Range{Dimension: x.Handle(), Lower: uint64(from), Upper: uint64(from + length)}
}

// interest covers all the signals that the member must take, of those that can be sent before it moves again.
func (p *stepper) interest(now int64) hla.Range {
	// An optimistic member cannot move a region, and sends before the others have moved theirs.
	if slices.ContainsFunc(p.federation.members, func(p *member) bool { return p.optimistic }) {
		return p.span(0, 1000)
	}
	return p.span(now+int64(p.index), signalRange+maxDelay+2)
}

// prepare declares what the member sends and takes, and waits until all have a checkpoint.
func (p *stepper) prepare() error {
	s, f := &p.state, p.f
	s.Hash = p.federation.hashes[p.index][0]
	s.Sending, _ = f.CreateRegion(p.span(0, 1))
	s.Receiving, _ = f.CreateRegion(p.interest(0))
	for place := range p.federation.until + maxDelay + spots {
		spot, _ := f.CreateRegion(p.span(place, 1))
		s.Spots = append(s.Spots, spot)
	}
	pings, _ := f.Model().InteractionClass("Ping")
	var err error
	s.Mover, err = p.movers.Register(s.Sending)
	err = errors.Join(err, p.signals.Publish(), p.tokens.Publish(), f.EnableTime(background, hla.Int(p.lookahead)),
		f.Subscribe(background, p.movers.Class.Handle(), p.movers.Attributes, hla.Subscription{Regions: []hla.RegionHandle{s.Receiving}}),
		f.SubscribeInteraction(background, p.signals.Class.Handle(), hla.Subscription{Regions: []hla.RegionHandle{s.Receiving}}),
		f.Subscribe(background, p.tokens.Class.Handle(), p.tokens.Attributes, hla.Subscription{}),
		f.SubscribeInteraction(background, pings.Handle(), hla.Subscription{}), f.AwaitMembers(background, p.federation.size))
	if !p.optimistic { // which could neither send nor take them
		err = errors.Join(err, p.links.Publish(), p.links.Subscribe(background, nil))
	}
	if p.index == 0 && err == nil {
		s.Token, err = p.tokens.Register()
	}
	if err := cmp.Or(err, f.Synchronize(background, "start"), f.Checkpoint(background)); err != nil {
		return err
	}
	p.ready = true
	for !p.federation.allReady() {
		if !p.sleep(50 * time.Millisecond) {
			return errKilled
		}
	}
	return nil
}

// check compares the state with that of the sequential run, unless a member is missing.
func (p *stepper) check() {
	now, fed := p.f.Time().Int(), p.federation
	if want := fed.hashes[p.index][now]; p.state.Hash != want && !fed.memberResigned {
		fed.noteWrongState(fmt.Sprintf("%s has the state %x at time %d, and in the sequential run %x", p.name, p.state.Hash, now, want))
	}
}

// step sends, unless the member has resumed in the middle of the step, and advances.
func (p *stepper) step(now int64) error {
	if p.sendsLate && !p.linger() {
		return errKilled
	}
	if s := &p.state; s.Sent == now {
		if !p.optimistic {
			p.check()
		}
		if err := p.act(now); err != nil {
			return err
		}
		s.Hash, s.Sent = s.Hash+1, now+1
	}
	if !p.sendsLate && !p.sleep(p.p.w.about(p.pace)) {
		return errKilled
	}
	if p.index == 0 {
		if back, err := p.saveOrRestore(now); back || err != nil {
			return err
		}
	}
	p.requested = max(p.requested, now+1)
	granted, err := p.f.AdvanceBy(background, p.request, hla.Int(now+1))
	if err == nil && !p.optimistic {
		p.federation.checkGrant(p.name, granted.Int())
	}
	return err
}

// linger waits before a step's sending. If another member is lost meanwhile, it waits a
// while for that one too, so that it sends just as the replay begins. It reports whether it lives on.
func (p *stepper) linger() bool {
	w := p.p.w
	lost := func(m *member) bool { return !m.done && !slices.ContainsFunc(m.incarnations, (*stepper).running) }
	alive, deadline := p.sleep(w.about(p.pace)), w.now+3*time.Second
	for alive && w.now < deadline && slices.ContainsFunc(p.federation.members, lost) {
		alive = p.sleep(20 * time.Millisecond)
	}
	return alive
}

// act sends all that belongs to a step.
func (p *stepper) act(now int64) (err error) {
	s, f := &p.state, p.f
	l := signalOf(s.Hash, now)
	if p.optimistic {
		return p.signals.Send(background, payload{l.word}, hla.Int(l.due), s.Spots[l.place])
	}
	if s.Wrong != (hla.Retraction{}) {
		err, s.Wrong = f.Retract(s.Wrong), hla.Retraction{}
	}
	if l.word>>32%4 == 0 && now+1 < p.federation.until && err == nil {
		values, _ := p.signals.Class.Encode(payload{uint64(p.index) << 16})
		s.Wrong, err = f.Send(background, p.signals.Class.Handle(), values, nil, hla.Int(now+3))
	}
	if l.word>>40%5 == 0 && err == nil {
		err = p.acquireToken()
	}
	return cmp.Or(err, p.sendLink(), f.MoveRegion(background, s.Receiving, p.interest(now)), f.MoveRegion(background, s.Sending, p.span(int64(l.place), 1)),
		p.movers.Update(background, s.Mover, payload{l.word}, hla.Int(l.due)))
}

// saveOrRestore saves and restores, each once, and reports whether time may have gone back.
func (p *stepper) saveOrRestore(now int64) (back bool, err error) {
	switch fed := p.federation; now {
	case fed.saveAt:
		at := hla.Untimed
		fed.saveAt = -1
		if p.p.w.chance(2) {
			at = hla.Int(now + 2)
		}
		err = p.f.RequestSave(background, saveLabel, at)
	case fed.restoreAt:
		fed.restoreAt, fed.restored, back = -1, true, true
		err = p.f.Restore(background, saveLabel)
	}
	return back, except(err, hla.ErrFederationNotRestored, hla.ErrSaveInProgress, hla.ErrSpeculating)
}

// except returns err, or nil if it is one of those expected.
func except(err error, expected ...error) error {
	if slices.ContainsFunc(expected, func(e error) bool { return errors.Is(err, e) }) {
		return nil
	}
	return err
}

func (p *stepper) tokenAttributes() hla.Lot {
	return hla.Lot{Object: p.state.Token, Attributes: p.tokens.Attributes}
}

func (p *stepper) acquireToken() error {
	err := p.f.Acquire(background, p.tokenAttributes())
	if errors.Is(err, hla.ErrFederateOwnsAttributes) || errors.Is(err, hla.ErrObjectInstanceNotKnown) && p.federation.memberResigned {
		p.held = true
		return nil
	}
	return err
}

// finish asks for the token once more, to show that such a request is always answered, and resigns.
func (p *stepper) finish() error {
	p.held, p.unregulated = false, true
	err := cmp.Or(p.f.DisableRegulation(), p.acquireToken(), p.f.Until(background, func() bool { return p.held }), p.f.Synchronize(background, "end"))
	if err != nil {
		return err
	}
	p.leaving = true
	err = p.f.Resign(background, hla.UnconditionallyDivestAttributes)
	if errors.Is(err, hla.ErrOwnershipAcquisitionPending) {
		err = p.f.Resign(background, hla.CancelThenDeleteThenDivest)
	}
	p.done = err == nil
	return err
}

func (p *stepper) handle(e hla.Event) error {
	w := p.p.w
	if w.log != nil {
		w.say("%s at %v: %T%+v", p.name, p.f.Time(), e, e)
	}
	var got payload
	switch e := e.(type) {
	case hla.Reflected:
		return cmp.Or(p.movers.Class.Decode(e.Values.Map(), &got), p.takeSignal(&got, e.Delivery))
	case hla.Received:
		if e.Class == p.links.Class.Handle() {
			return p.takeLink(e)
		} else if e.Class != p.signals.Class.Handle() {
			return p.takePing(e)
		}
		return cmp.Or(p.signals.Class.Decode(e.Values.Map(), &got), p.takeSignal(&got, e.Delivery))
	case hla.Discovered:
		if e.Class == p.tokens.Class.Handle() {
			p.state.Token = e.Object
		}
	case hla.Removed:
		p.held = p.held || e.Object == p.state.Token
	case hla.Unavailable: // nobody denies it, but it goes with a member that is resigned
		p.held = p.held || p.federation.memberResigned
	case hla.ReleaseWanted:
		_, err := p.f.DivestIfWanted(background, hla.Lot(e))
		return except(err, hla.ErrAttributeNotOwned)
	case hla.Acquired:
		p.held = true
		w.reach("an attribute changes hands")
		p.federation.checkOwners()
	case hla.Divested:
		w.reach("a federate resumes without what it owned")
	case hla.SaveInitiated:
		// The others may have passed the time before they heard of the save.
		if p.index == 0 && !p.optimistic && e.Time != hla.Untimed && e.Time.Before(p.f.Time()) {
			return fmt.Errorf("it has asked for a save at time %v, and is saved at %v", e.Time, p.f.Time())
		}
	case hla.SaveEnded:
		w.reach(fmt.Sprintf("a save ends: %s", cmp.Or(e.Failure, "saved")))
	case hla.RestoreEnded:
		w.reach(fmt.Sprintf("a restore ends: %s", cmp.Or(e.Failure, "restored")))
	case hla.RetractionRequested:
		return fmt.Errorf("a final message is retracted: %v", e)
	}
	return nil
}

func (p *stepper) takeSignal(got *payload, d hla.Delivery) error {
	if inRange(p.index, got.Word, d.Time.Int()) {
		p.state.Hash = mixIn(p.state.Hash, got.Word)
	}
	return inOrder(p.f, d)
}

func (p *stepper) takePing(e hla.Received) error {
	var got payload
	class, _ := p.f.Model().InteractionClassOf(e.Class)
	err := class.Decode(e.Values.Map(), &got)
	p.state.Pings[got.Word]++
	return cmp.Or(err, inOrder(p.f, e.Delivery))
}

// inOrder fails for a message that is not in time stamp order, or is in the federate's past.
func inOrder(f *hla.Federate, d hla.Delivery) error {
	if d.Order != fom.TimeStamp || d.Time.Before(f.Time()) {
		return fmt.Errorf("at time %v it gets a message stamped %v, in %v order", f.Time(), d.Time, d.Order)
	}
	return nil
}

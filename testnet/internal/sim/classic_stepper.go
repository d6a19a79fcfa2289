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
	words struct{ Line uint64 }
	prop  struct{ Held uint64 }
)

// player is one incarnation of a recoverable classic federate. It speaks its lines
// in moving regions, retracts others, passes a prop around, and may save and restore.
type player struct {
	*part
	*program
	f           *hla.Federate
	actors      *hla.Objects[words]
	props       *hla.Objects[prop]
	cues, aside *hla.Interactions[words]
	state       playerState
	held        bool
}

type playerState struct {
	Hash uint64
	// Spoken is the number of steps at which it has spoken.
	Spoken      int64
	Actor, Prop hla.ObjectHandle
	Voice, Ears hla.RegionHandle
	Spots       []hla.RegionHandle
	Slip        hla.Retraction
	// Aside is its last, and Asides the others'.
	Aside  uint64
	Asides asides
	// Heard is a hash of the order in which they came.
	Heard uint64
}

var background = context.Background()

func (p *player) config() hla.Config {
	cfg := hla.Config{
		Federation: federation, Name: p.name, Type: "player", Handler: p.handle,
		GetState: func() ([]byte, error) { return json.Marshal(p.state) },
		SetState: func(data []byte) error {
			p.state = playerState{}
			return json.Unmarshal(data, &p.state)
		},
		CheckpointEvery: p.troupe.every, ReturnWithin: p.troupe.patience,
	}
	if p.optimistic {
		cfg.OptimisticUntil = hla.Int(p.troupe.until)
	}
	return cfg
}

func (p *player) main() (err error) {
	if p.f, err = p.rti.Join(background, p.config()); err != nil {
		return err
	}
	defer p.f.Close()
	if p.ready && !p.f.Resumed() {
		p.done = true // it was resigned, by itself or in its absence
		return p.f.Resign(background, hla.NoAction)
	}
	p.actors, _ = hla.ObjectsOf[words](p.f, "Actor")
	p.props, _ = hla.ObjectsOf[prop](p.f, "Prop")
	p.cues, _ = hla.InteractionsOf[words](p.f, "Cue")
	p.aside, _ = hla.InteractionsOf[words](p.f, "Aside")
	if p.onStage = append(p.onStage, p); !p.ready {
		if err := p.prepare(); err != nil {
			return err
		}
	}
	for now := p.f.Time().Int(); now < p.troupe.until; now = p.f.Time().Int() {
		if err := p.step(now); err != nil {
			return err
		}
	}
	p.check()
	return p.bow()
}

func (p *player) span(from, length int64) hla.Range {
	x, _ := p.f.Model().Dimension("X")
	return hla.Range{Dimension: x.Handle(), Lower: uint64(from), Upper: uint64(from + length)}
}

// reach covers all that the player must hear of what can be spoken before it moves again.
func (p *player) reach(now int64) hla.Range {
	// An optimistic player cannot move a region, and speaks before the others have moved theirs.
	if slices.ContainsFunc(p.troupe.parts, func(p *part) bool { return p.optimistic }) {
		return p.span(0, 1000)
	}
	return p.span(now+int64(p.index), earshot+maxDelay+2)
}

func (p *player) prepare() error {
	s, f := &p.state, p.f
	s.Hash = p.troupe.hashes[p.index][0]
	s.Voice, _ = f.CreateRegion(p.span(0, 1))
	s.Ears, _ = f.CreateRegion(p.reach(0))
	for place := range p.troupe.until + maxDelay + spots {
		spot, _ := f.CreateRegion(p.span(place, 1))
		s.Spots = append(s.Spots, spot)
	}
	coughs, _ := f.Model().InteractionClass("Cough")
	var err error
	s.Actor, err = p.actors.Register(s.Voice)
	err = errors.Join(err, p.cues.Publish(), p.props.Publish(), f.EnableTime(background, hla.Int(p.lookahead)),
		f.Subscribe(background, p.actors.Class.Handle(), p.actors.Attributes, hla.Subscription{Regions: []hla.RegionHandle{s.Ears}}),
		f.SubscribeInteraction(background, p.cues.Class.Handle(), hla.Subscription{Regions: []hla.RegionHandle{s.Ears}}),
		f.Subscribe(background, p.props.Class.Handle(), p.props.Attributes, hla.Subscription{}),
		f.SubscribeInteraction(background, coughs.Handle(), hla.Subscription{}), f.AwaitMembers(background, p.troupe.players))
	if !p.optimistic { // which could neither send nor take them
		err = errors.Join(err, p.aside.Publish(), p.aside.Subscribe(background, nil))
	}
	if p.index == 0 && err == nil {
		s.Prop, err = p.props.Register()
	}
	if err := cmp.Or(err, f.Synchronize(background, "curtain up"), f.Checkpoint(background)); err != nil {
		return err
	}
	for p.ready = true; !p.troupe.begun(); {
		if !p.sleep(50 * time.Millisecond) {
			return errKilled
		}
	}
	return nil
}

func (p *player) check() {
	now, w := p.f.Time().Int(), p.p.w
	if want := p.troupe.hashes[p.index][now]; p.state.Hash != want && !p.troupe.spoiled {
		w.fail("%s has the state %x at time %d, and in the sequential run %x", p.name, p.state.Hash, now, want)
	}
}

// step speaks, unless the player is in the middle of a step, and advances.
func (p *player) step(now int64) error {
	if s := &p.state; s.Spoken == now {
		if !p.optimistic {
			p.check()
		}
		if err := p.act(now); err != nil {
			return err
		}
		s.Hash, s.Spoken = s.Hash+1, now+1
	}
	if !p.sleep(p.p.w.about(p.pace)) {
		return errKilled
	}
	if p.index == 0 {
		if back, err := p.direct(now); back || err != nil {
			return err
		}
	}
	_, err := p.f.AdvanceBy(background, p.request, hla.Int(now+1))
	return err
}

func (p *player) act(now int64) (err error) {
	s, f := &p.state, p.f
	l := speak(s.Hash, now)
	if p.optimistic {
		return p.cues.Send(background, words{l.word}, hla.Int(l.due), s.Spots[l.place])
	}
	if s.Slip != (hla.Retraction{}) {
		err, s.Slip = f.Retract(s.Slip), hla.Retraction{}
	}
	if l.word>>32%4 == 0 && now+1 < p.troupe.until && err == nil {
		values, _ := p.cues.Class.Encode(words{uint64(p.index) << 16})
		s.Slip, err = f.Send(background, p.cues.Class.Handle(), values, nil, hla.Int(now+3))
	}
	if l.word>>40%5 == 0 && err == nil {
		err = p.reachForProp()
	}
	return cmp.Or(err, p.speakAside(), f.MoveRegion(background, s.Ears, p.reach(now)), f.MoveRegion(background, s.Voice, p.span(int64(l.place), 1)),
		p.actors.Update(background, s.Actor, words{l.word}, hla.Int(l.due)))
}

// direct saves and restores, each once, and reports whether time may have gone back.
func (p *player) direct(now int64) (back bool, err error) {
	switch t := p.troupe; now {
	case t.saveAt:
		at := hla.Untimed
		if t.saveAt = -1; p.p.w.chance(2) {
			at = hla.Int(now + 2)
		}
		err = p.f.RequestSave(background, "interval", at)
	case t.restoreAt:
		t.restoreAt, back = -1, true
		err = p.f.Restore(background, "interval")
	}
	return back, except(err, hla.ErrFederationNotRestored, hla.ErrSaveInProgress, hla.ErrSpeculating)
}

func except(err error, expected ...error) error {
	if slices.ContainsFunc(expected, func(e error) bool { return errors.Is(err, e) }) {
		return nil
	}
	return err
}

func (p *player) propLot() hla.Lot {
	return hla.Lot{Object: p.state.Prop, Attributes: p.props.Attributes}
}

func (p *player) reachForProp() error {
	err := p.f.Acquire(background, p.propLot())
	if errors.Is(err, hla.ErrFederateOwnsAttributes) || errors.Is(err, hla.ErrObjectInstanceNotKnown) && p.troupe.spoiled {
		p.held = true
		return nil
	}
	return err
}

// bow shows that a request for ownership is always answered.
func (p *player) bow() error {
	p.held = false
	err := cmp.Or(p.f.DisableRegulation(), p.reachForProp(), p.f.Until(background, func() bool { return p.held }), p.f.Synchronize(background, "curtain down"))
	if err != nil {
		return err
	}
	p.leaving = true
	if err = p.f.Resign(background, hla.UnconditionallyDivestAttributes); errors.Is(err, hla.ErrOwnershipAcquisitionPending) {
		err = p.f.Resign(background, hla.CancelThenDeleteThenDivest)
	}
	p.done = err == nil
	return err
}

func (p *player) handle(e hla.Event) error {
	w := p.p.w
	if w.log != nil {
		w.say("%s at %v: %T%+v", p.name, p.f.Time(), e, e)
	}
	var heard words
	switch e := e.(type) {
	case hla.Reflected:
		return cmp.Or(p.actors.Class.Decode(e.Values.Map(), &heard), p.listen(&heard, e.Delivery))
	case hla.Received:
		if e.Class == p.aside.Class.Handle() {
			return p.hearAside(e)
		} else if e.Class != p.cues.Class.Handle() {
			return inOrder(p.f, e.Delivery)
		}
		return cmp.Or(p.cues.Class.Decode(e.Values.Map(), &heard), p.listen(&heard, e.Delivery))
	case hla.Discovered:
		if e.Class == p.props.Class.Handle() {
			p.state.Prop = e.Object
		}
	case hla.MemberResigned:
		p.troupe.spoiled = p.troupe.spoiled || e.Lost != "" && int(e.Federate) <= p.troupe.players
	case hla.Removed:
		p.held = p.held || e.Object == p.state.Prop
	case hla.Unavailable: // nobody denies it, but it goes with a player that is resigned
		p.held = p.held || p.troupe.spoiled
	case hla.ReleaseWanted:
		_, err := p.f.DivestIfWanted(background, hla.Lot(e))
		return except(err, hla.ErrAttributeNotOwned)
	case hla.Acquired:
		p.held = true
		w.reach("an attribute changes hands")
		p.troupe.checkOwners()
	case hla.Divested:
		w.reach("a federate resumes without what it owned")
	case hla.SaveEnded:
		w.reach(fmt.Sprintf("a save ends: %s", cmp.Or(e.Failure, "saved")))
	case hla.RestoreEnded:
		w.reach(fmt.Sprintf("a restore ends: %s", cmp.Or(e.Failure, "restored")))
	case hla.RetractionRequested:
		return fmt.Errorf("a final message is retracted: %v", e)
	}
	return nil
}

func (p *player) listen(heard *words, d hla.Delivery) error {
	if hears(p.index, heard.Line, d.Time.Int()) {
		p.state.Hash = hear(p.state.Hash, heard.Line)
	}
	return inOrder(p.f, d)
}

func inOrder(f *hla.Federate, d hla.Delivery) error {
	if d.Order != fom.TimeStamp || d.Time.Before(f.Time()) {
		return fmt.Errorf("at time %v it gets a message stamped %v, in %v order", f.Time(), d.Time, d.Order)
	}
	return nil
}

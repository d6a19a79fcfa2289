package sim

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file checks what is delivered in receive order, where no time stamp can keep a replay out.

const replayDiffers = "a replay differs, and its federate is resigned"

// chains holds the last link that has come from each member. Each link is a hash of
// the one before and of its own tag, so a repeat, a gap or a replay that differs breaks the chain.
type chains map[hla.FederateHandle]uint64

func (c chains) add(f *hla.Federate, e hla.Received) error {
	var got payload
	class, _ := f.Model().InteractionClassOf(e.Class)
	if err := class.Decode(e.Values.Map(), &got); err != nil {
		return err
	}
	if last, ok := c[e.Producer]; ok && got.Word != nextLink(last, e.Tag) {
		return fmt.Errorf("the link %x of federate %d does not follow %x", got.Word, e.Producer, last)
	}
	c[e.Producer] = got.Word
	return nil
}

func nextLink(last uint64, tag []byte) uint64 { return modelabi.Mix(last ^ uint64(tag[0])) }

func (p *stepper) sendLink() error {
	tag := []byte{0}
	if p.reactive {
		tag[0] = byte(p.state.Order)
	}
	if p.forgetful {
		tag[0] = byte(len(p.incarnations))
	}
	p.state.Link = nextLink(p.state.Link, tag)
	values, _ := p.links.Class.Encode(payload{p.state.Link})
	_, err := p.f.Send(background, p.links.Class.Handle(), values, tag, hla.Untimed)
	return err
}

func (p *stepper) takeLink(e hla.Received) error {
	if p.state.Chains == nil {
		p.state.Chains = chains{}
	}
	p.state.Order = modelabi.Mix(p.state.Order ^ uint64(e.Producer))
	return p.state.Chains.add(p.f, e)
}

// keepViewer keeps a viewer in the federation until the members are done.
func (fed *federation) keepViewer() {
	w := fed.w
	if live := w.live(); !fed.allDone() && len(live) > 0 {
		g := w.launch(pick(w, live...), func(g *program) {
			w.report(g, "a viewer", view(g, federationName, "Mover", fed.allDone, fed.checkGALT, "Signal", "Link"))
		})
		w.await("a viewer to end", func() bool { return !g.running() }, func() { w.after(w.upTo(time.Second), fed.keepViewer) })
	}
}

// view is a federate that is neither constrained nor recoverable, and must get nothing twice.
// It calls check, if that is set, every so often.
func view(g *program, name, objects string, over func() bool, check func(*hla.Federate) error, interactions ...string) (err error) {
	type message struct {
		from   hla.FederateHandle
		object hla.ObjectHandle
		at     hla.Time
		values string
	}
	var f *hla.Federate
	seen, got := map[message]bool{}, chains{}
	once := func(m message, d hla.Delivery) error {
		m.from, m.at = d.Producer, d.Time
		if seen[m] {
			return fmt.Errorf("it gets %+v twice", m)
		}
		seen[m] = true
		return nil
	}
	f, err = g.rti.Join(background, hla.Config{Federation: name, Type: "viewer", Handler: func(e hla.Event) error {
		switch e := e.(type) {
		case hla.Reflected:
			return once(message{object: e.Object, values: fmt.Sprint(e.Values.Map())}, e.Delivery)
		case hla.Received:
			if e.Time == hla.Untimed {
				return got.add(f, e)
			}
			return once(message{values: fmt.Sprint(e.Values.Map())}, e.Delivery)
		case hla.PointAnnounced:
			return f.AchievePoint(background, e.Label, true)
		case hla.SaveInitiated:
			return cmp.Or(f.BeginSave(), f.CompleteSave(background, nil))
		}
		return nil
	}})
	if err != nil {
		return except(err, hla.ErrFederationExecutionDoesNotExist)
	}
	defer f.Close()
	all, _ := hla.ObjectsOf[map[string]any](f, objects)
	err = all.Subscribe(background, nil)
	for _, class := range interactions {
		c, _ := hla.InteractionsOf[payload](f, class)
		err = errors.Join(err, c.Subscribe(background, nil))
	}
	for more := false; err == nil && !over() && (more || g.sleep(50*time.Millisecond)); {
		more, err = f.Poll(background)
		if check != nil && err == nil && !more && g.p.w.chance(4) {
			err = check(f)
		}
	}
	return cmp.Or(err, f.Resign(background, hla.NoAction))
}

// checkGALT checks Query GALT as if it were a grant.
func (fed *federation) checkGALT(f *hla.Federate) error {
	galt, err := f.GALT(background)
	if err == nil && galt != hla.Untimed {
		fed.checkGrant("a viewer's GALT", galt.Int())
	}
	return except(err, hla.ErrSaveInProgress)
}

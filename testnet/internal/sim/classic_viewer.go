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

// asides holds the last that was heard from each player. Each aside is a hash of
// the one before and of its own tag, so a repeat, a gap or a replay that differs breaks the chain.
type asides map[hla.FederateHandle]uint64

func (a asides) hear(f *hla.Federate, e hla.Received) error {
	var heard words
	class, _ := f.Model().InteractionClassOf(e.Class)
	if err := class.Decode(e.Values.Map(), &heard); err != nil {
		return err
	}
	if last, ok := a[e.Producer]; ok && heard.Line != nextAside(last, e.Tag) {
		return fmt.Errorf("the aside %x of federate %d does not follow %x", heard.Line, e.Producer, last)
	}
	a[e.Producer] = heard.Line
	return nil
}

func nextAside(last uint64, tag []byte) uint64 { return modelabi.Mix(last ^ uint64(tag[0])) }

func (p *player) speakAside() error {
	tag := []byte{0}
	if p.reactive {
		tag[0] = byte(p.state.Heard)
	}
	if p.forgetful {
		tag[0] = byte(len(p.onStage))
	}
	p.state.Aside = nextAside(p.state.Aside, tag)
	values, _ := p.aside.Class.Encode(words{p.state.Aside})
	_, err := p.f.Send(background, p.aside.Class.Handle(), values, tag, hla.Untimed)
	return err
}

func (p *player) hearAside(e hla.Received) error {
	if p.state.Asides == nil {
		p.state.Asides = asides{}
	}
	p.state.Heard = modelabi.Mix(p.state.Heard ^ uint64(e.Producer))
	return p.state.Asides.hear(p.f, e)
}

// keepViewer keeps a viewer in the federation until the players are done.
func (t *troupe) keepViewer() {
	w := t.w
	if live := w.live(); !t.played() && len(live) > 0 {
		g := w.launch(pick(w, live...), func(g *program) { w.report(g, "a viewer", view(g, federation, "Actor", t.played, "Cue", "Aside")) })
		w.await("a viewer to end", func() bool { return !g.running() }, func() { w.after(w.upTo(time.Second), t.keepViewer) })
	}
}

// view is a federate that is neither constrained nor recoverable, and must get nothing twice.
func view(g *program, name, objects string, over func() bool, interactions ...string) (err error) {
	type message struct {
		from   hla.FederateHandle
		object hla.ObjectHandle
		at     hla.Time
		values string
	}
	var f *hla.Federate
	seen, heard := map[message]bool{}, asides{}
	once := func(m message, d hla.Delivery) error {
		if m.from, m.at = d.Producer, d.Time; seen[m] {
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
				return heard.hear(f, e)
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
		c, _ := hla.InteractionsOf[words](f, class)
		err = errors.Join(err, c.Subscribe(background, nil))
	}
	for more := false; err == nil && !over() && (more || g.sleep(50*time.Millisecond)); {
		more, err = f.Poll(background)
	}
	return cmp.Or(err, f.Resign(background, hla.NoAction))
}

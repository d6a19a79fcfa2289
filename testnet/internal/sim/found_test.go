package sim

import (
	"cmp"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

// These are faults that a seed has found, and that few seeds reach. Each is a
// script, since any change to the product would give that seed another story.

// A receiver that was lost too finds the difference when it returns, and tells
// the sender, which is between two calls. The sender exits at its next one.
func TestADifferenceFoundBetweenCallsResignsTheSender(t *testing.T) {
	script := func(t trial) {
		w, step := t.w, 0
		reached := func(g *program, n int) {
			for alive := true; alive && step < n; {
				alive = g.sleep(10 * time.Millisecond)
			}
		}
		join := func(g *program, name string, handle func(hla.Event) error) (*hla.Federate, *hla.Interactions[payload]) {
			f, err := g.rti.Join(background, hla.Config{
				Federation: federationName, Create: true, Modules: []*fom.Module{stepperFOM}, Name: name, Handler: handle,
				GetState: func() ([]byte, error) { return nil, nil }, SetState: func([]byte) error { return nil },
				CheckpointEvery: time.Hour, ReturnWithin: time.Hour,
			})
			if err != nil {
				panic(err)
			}
			links, _ := hla.InteractionsOf[payload](f, "Link")
			return f, links
		}
		w.launch(pick(w, w.live()...), func(g *program) {
			reached(g, 1)
			f, links := join(g, "sender", nil)
			err := cmp.Or(links.Publish(), f.Checkpoint(background), links.Send(background, payload{1}, hla.Untimed))
			reached(g, 2)
			f.Close()
			g.sleep(2 * time.Second)
			f, links = join(g, "sender", nil)
			err = cmp.Or(err, links.Send(background, payload{2}, hla.Untimed))
			step = 3
			for err == nil && g.sleep(time.Millisecond) {
				_, err = f.Poll(background)
			}
			f.Close()
			if !errors.Is(err, hla.ErrReplayDiffers) {
				w.fail("the sender ends with %v", err)
			}
		})
		lost := ""
		w.launch(pick(w, w.live()...), func(g *program) {
			got := false
			handle := func(e hla.Event) error {
				if resigned, ok := e.(hla.MemberResigned); ok {
					lost = resigned.Lost
				}
				_, received := e.(hla.Received)
				got = got || received
				return nil
			}
			f, links := join(g, "receiver", handle)
			err := links.Subscribe(background, nil)
			step = 1
			err = cmp.Or(err, f.Until(background, func() bool { return got }), f.Checkpoint(background))
			f.Close()
			step = 2
			reached(g, 3)
			f, _ = join(g, "receiver", handle)
			w.report(g, "the receiver", cmp.Or(err, f.Until(background, func() bool { return lost != "" })))
		})
		w.await("the sender's resignation", func() bool { return strings.Contains(lost, "has sent other") }, func() { w.ended = true })
	}
	for seed := range uint64(3) {
		if outcome := run(seed, nil, script); outcome.Failure != "" {
			t.Errorf("seed %d fails %.300s", seed, outcome.Failure)
		}
	}
}

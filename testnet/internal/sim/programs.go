package sim

import (
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/hla"
	classiclrc "github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// program is a user's blocking code, such as a classic federate, in a node's
// process. It is a coroutine, so the seed decides when it runs.
type program struct {
	p      *process
	host   hosting.Host
	rti    *hla.RTI
	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool
	woken  <-chan struct{}
	// active is set while its coroutine runs.
	active, ended bool
}

var errKilled = errors.New("the process has died")

func (w *world) launch(p *process, main func(*program)) *program {
	g := &program{p: p}
	host := p.node.Host()
	host.Park, host.Topics = g.park, p.m.topics
	host.Go = func(f func(hosting.Host)) { w.launch(p, func(child *program) { f(child.host) }) }
	g.host, g.rti = host, (*hla.RTI)(classiclrc.New(host))
	g.resume, g.stop = iter.Pull(func(yield func(struct{}) bool) {
		g.active = true
		g.yield = func(struct{}) bool {
			g.active = false
			defer func() { g.active = true }()
			return yield(struct{}{})
		}
		main(g)
		g.active, g.ended = false, true
	})
	w.programs = append(w.programs, g)
	p.after(0, func() { g.resume() })
	return g
}

func (g *program) park(_ context.Context, woken <-chan struct{}) error {
	if !g.active {
		return errors.New("a check has called the federate of another program, and cannot wait")
	}
	g.woken = woken
	if !g.yield(struct{}{}) {
		return errKilled
	}
	return nil
}

// sleep waits, and reports whether the program lives on.
func (g *program) sleep(d time.Duration) bool {
	g.p.after(d, func() { g.resume() })
	return g.yield(struct{}{})
}

func (g *program) running() bool { return g != nil && !g.ended && !g.p.dead }

// wakePrograms runs after each event, which may have closed a channel that a program waits for.
func (w *world) wakePrograms() {
	w.programs = slices.DeleteFunc(w.programs, func(g *program) bool {
		if !g.running() {
			g.stop()
			return true
		}
		select {
		case <-g.woken:
			g.woken = nil
			g.p.after(w.about(w.stepTime/4), func() { g.resume() })
		default:
		}
		return false
	})
}

func (w *world) stopPrograms() {
	for _, g := range w.programs {
		g.p.dead = true
		g.stop()
	}
}

// report takes the error that a program ends with, and fails the seed unless a fault explains it.
func (w *world) report(g *program, who string, err error) {
	w.say("%s on %s ends: %v", who, g.p.m.name, err)
	err = except(err, hla.ErrNotConnected, hla.ErrSaveInProgress, hla.ErrRestoreInProgress, hla.ErrFederateNameAlreadyInUse)
	if err != nil && !g.p.dead {
		w.fail("%s on %s: %v", who, g.p.m.name, err)
	}
}

package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/classic"
)

// Federate is a joined federate's way to the services. It is safe for concurrent
// use, but one goroutine at a time may evoke callbacks.
//
// Its Local RTI Component works in the background, so the others do not wait for
// a federate that is busy with something else, except for its time.
type Federate struct {
	lrc      *classic.LRC
	handlers handlers
}

// serve runs a service of the LRC; see classic.LRC.Serve.
func (f *Federate) serve(name string, when classic.Precondition, do func() error) error {
	return raise(f.lrc.Serve(name, when, do))
}

// query is serve for a service with a result.
func query[T any](f *Federate, name string, when classic.Precondition, do func() (T, error)) (result T, err error) {
	err = f.serve(name, when, func() (err error) {
		result, err = do()
		return err
	})
	return result, err
}

// read looks something up under the LRC's lock, even if the federate has ended.
func read[T any](f *Federate, get func() T) (result T) {
	f.lrc.Locked(func() { result = get() })
	return result
}

// ask is serve for a service that is one call to the agreed log.
func (f *Federate) ask(ctx context.Context, name string, when classic.Precondition, call execution.Call) error {
	return f.serve(name, when, func() error { return f.lrc.Agenda.Ask(ctx, call).Err })
}

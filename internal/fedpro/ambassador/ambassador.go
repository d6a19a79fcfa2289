// Package ambassador turns the calls of the Federate Protocol into those of
// package hla, and its events into callbacks. It knows nothing of connections.
//
// What it puts out depends only on what it and its host are given, so a journal
// of that can repeat it. Nothing here may read a clock or range over a map.
package ambassador

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// Config connects an ambassador to its session.
type Config struct {
	RTI *hla.RTI
	// Federations returns the federation executions as the RTI sees them.
	Federations func() *execution.Registry
	// Admit may refuse a connect call, with an hla.Exception.
	Admit func(password string) error
	// Callback takes an encoded pb.Callback.
	Callback func(data []byte)
}

// State is what an ambassador remembers beside its LRC.
type State struct {
	// FDDNames gives Evolved clients the exceptions that the one for C++ knows.
	FDDNames  bool `json:"fdd_names,omitempty"`
	Connected bool `json:"connected,omitempty"`
	Evolved   bool `json:"evolved,omitempty"`
	// Time is the joined federation's time type.
	Time hla.TimeType `json:"time,omitempty"`
	// Asked is set from the start of a save or a restore until the client has
	// completed its part. Overtaken is set if the save or restore has ended before that.
	Asked     bool `json:"asked,omitempty"`
	Overtaken bool `json:"overtaken,omitempty"`
}

// Ambassador serves one client, and is not safe for concurrent use. While a call
// waits in its host's Park, that may use any method but Call.
type Ambassador struct {
	State
	cfg Config
	fed *hla.Federate // nil unless it has joined
	// serving is the service of the call under way.
	serving *service
	// followUps are the callbacks that come after its result.
	followUps []*pb.Callback
	// foreignRegion is set if it names another federate's region.
	foreignRegion bool
}

// untilDone is the context of every service: a session ends a wait through its host.
var untilDone = context.Background()

// New returns an ambassador in a state. If it had joined then, Adopt is due.
func New(cfg Config, state State) *Ambassador { return &Ambassador{State: state, cfg: cfg} }

// Continue goes on with the suspended federate of an RTI from classic.Continuing.
func (a *Ambassador) Continue() (err error) {
	a.fed, err = a.cfg.RTI.Join(untilDone, hla.Config{Handler: a.handle})
	return err
}

// Joined reports whether it has an LRC.
func (a *Ambassador) Joined() bool { return a.fed != nil }

// Repeatable reports whether a call that waits, if there is one, has had no effect yet.
func (a *Ambassador) Repeatable() bool { return a.serving == nil || a.serving.kind != plain }

// Call serves an encoded pb.Call, and gives respond the encoded pb.Result. It
// reports whether callbacks may have become due.
func (a *Ambassador) Call(data []byte, respond func(result []byte)) (eventful bool) {
	result, err := a.serve(data)
	if err != nil {
		result, a.followUps = &pb.Result{Outcome: &pb.Result_Exception{Exception: a.exception(err)}}, nil
	}
	respond(encode(result))
	for _, c := range a.followUps {
		a.emit(c)
	}
	eventful = err != nil || a.serving.kind != timedSend
	a.serving, a.followUps, a.foreignRegion = nil, nil, false
	return eventful
}

// then queues a callback that the standard makes the outcome of a call.
func (a *Ambassador) then(c *pb.Callback) { a.followUps = append(a.followUps, c) }

func (a *Ambassador) emit(c *pb.Callback) { a.cfg.Callback(encode(c)) }

func encode(m proto.Message) []byte {
	data, err := proto.Marshal(m)
	if err != nil { // text is checked where it enters the pool
		panic(fmt.Errorf("a message cannot be encoded: %w", err))
	}
	return data
}

// EmitCallbacks emits the callbacks that are due, for as long as there is room. A call's
// result precedes what it causes, so during a call it does nothing. A send is the
// exception: two federates whose sends wait for each other must still get callbacks.
func (a *Ambassador) EmitCallbacks(room func() bool) {
	for more := a.Repeatable(); more && a.fed != nil && room(); {
		var err error
		more, err = a.fed.Poll(untilDone)
		if errors.Is(err, hla.ErrFederateNotExecutionMember) {
			a.resigned()
		} else if err != nil {
			a.Lose(a.exception(err).Details)
		}
	}
}

func (a *Ambassador) resigned() {
	a.fed = nil
	if !a.Evolved {
		reason := &pb.Text{Text: "another federate has resigned it through the management object model"}
		a.emit(&pb.Callback{Service: &pb.Callback_FederateResigned{FederateResigned: reason}})
	}
}

// Lose tells the client that its connection is lost, and why. The session stays,
// since clients hang if it ends unasked.
func (a *Ambassador) Lose(why string) {
	if a.Connected {
		a.emit(&pb.Callback{Service: &pb.Callback_ConnectionLost{ConnectionLost: &pb.Text{Text: why}}})
	}
	a.Close()
}

// Close disconnects the client. A joined federate is resigned by its automatic action.
func (a *Ambassador) Close() {
	if a.fed != nil {
		a.fed.Close()
	}
	a.fed, a.Connected = nil, false
}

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
	"github.com/p2pfed/p2pfed/internal/hlaabi"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Config connects an ambassador to its session.
type Config struct {
	Host hosting.Host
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
	// Time is that of the joined federation.
	Time hla.TimeType `json:"time,omitempty"`
	// Asked is set from the start of a save or a restore until the client has
	// answered, and Overtaken if that has ended first.
	Asked     bool `json:"asked,omitempty"`
	Overtaken bool `json:"overtaken,omitempty"`
}

// Ambassador serves one client, from one goroutine. Its host's Park may call any method but Call.
type Ambassador struct {
	State
	cfg Config
	rti *hla.RTI
	fed *hla.Federate // nil unless it has joined
	// serving is the service of the call under way.
	serving *service
	// sequel holds the callbacks that follow its result.
	sequel []*pb.Callback
	// foreignRegion is set if it names another federate's region.
	foreignRegion bool
}

// untilDone is the context of every service: a session ends a wait through its host.
var untilDone = context.Background()

// New returns an ambassador in a state, with the LRC that was frozen then, if there was one.
func New(cfg Config, state State, lrc hosting.Frozen) (a *Ambassador, err error) {
	a = &Ambassador{State: state, cfg: cfg, rti: hlaabi.New(cfg.Host)}
	if lrc != nil {
		a.fed, err = hlaabi.Thaw(cfg.Host, lrc, a.handle)
	}
	return a, err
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
		result, a.sequel = &pb.Result{Outcome: &pb.Result_Exception{Exception: a.exception(err)}}, nil
	}
	respond(encode(result))
	for _, c := range a.sequel {
		a.emit(c)
	}
	eventful = err != nil || a.serving.kind != timedSend
	a.serving, a.sequel, a.foreignRegion = nil, nil, false
	return eventful
}

// then queues a callback that the standard makes the outcome of a call.
func (a *Ambassador) then(c *pb.Callback) { a.sequel = append(a.sequel, c) }

func (a *Ambassador) emit(c *pb.Callback) { a.cfg.Callback(encode(c)) }

func encode(m proto.Message) []byte {
	data, err := proto.Marshal(m)
	if err != nil { // text is checked where it enters the pool
		panic(fmt.Errorf("a message cannot be encoded: %w", err))
	}
	return data
}

// Pump emits the callbacks that are due, for as long as there is room. A call's
// result precedes what it causes, so during a call it does nothing, unless that
// is a send: two that wait for each other must go on.
func (a *Ambassador) Pump(room func() bool) {
	for more := a.Repeatable(); more && a.fed != nil && room(); {
		var err error
		if more, err = a.fed.Poll(untilDone); errors.Is(err, hla.ErrFederateNotExecutionMember) {
			a.resigned()
		} else if err != nil {
			a.Lose(a.exception(err).Details)
		}
	}
}

func (a *Ambassador) resigned() {
	if a.fed = nil; !a.Evolved {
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

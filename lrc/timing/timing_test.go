package timing

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// rig is the time management of a federate that regulates with lookahead 1 and is constrained.
type rig struct {
	*Manager
	t      *testing.T
	sender Sender
	count  uint64
	// horizon is what the others answer to a fence.
	horizon vtime.Key
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t}
	r.Manager = New(Config{
		View:            &service.View{Execution: &execution.Execution{Time: vtime.Integer}, Sink: func(trace.Event) {}},
		Fence:           func(_ channel.Question, done func(vtime.Key)) { done(r.horizon) },
		PolicyAgreed:    func() bool { return true },
		ChangesObjects:  func(*message.Message) bool { return false },
		OptimisticUntil: service.Int(100),
	})
	r.Clock = Clock{Regulating: true, Constrained: true, Lookahead: 1, Least: 1}
	return r
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) arrive(sender string, stamp vtime.Time) {
	r.count++
	e := message.Envelope{Kind: message.Interaction, Stamping: message.Ordered, Stamp: stamp, Count: r.count}
	r.check(r.Receive(&r.sender, &message.Message{From: 2, Sender: sender, Body: e.Append(nil)}))
}

func (r *rig) request(how string, to int64) {
	request, err := r.CheckAdvance(how, service.Int(to))
	r.check(err)
	r.StartAdvance(request)
}

// step describes the next step, and takes it as an LRC would.
func (r *rig) step() (said string) {
	switch s := r.Next(); s.Action {
	case Deliver:
		said = fmt.Sprint(r.Queues.Timed[0].Sender, "@", r.Queues.Earliest())
		r.Take()
		r.Delivered(s)
	case Notify:
		said = fmt.Sprint(s.Callback.Kind, " ", s.Callback.Time)
	case Again:
		return r.step()
	case TakeSnapshot:
		r.Speculate([]byte{byte(r.Clock.Now)}, func() { said = r.step() })
	case RollBack:
		user, undone := r.RollBack()
		said = fmt.Sprint("back to ", user[0], " retracting ", len(undone))
	default:
	}
	return said
}

func (r *rig) expect(want ...string) {
	r.t.Helper()
	var got []string
	for said := r.step(); said != ""; said = r.step() {
		got = append(got, said)
	}
	if !slices.Equal(got, want) {
		r.t.Fatalf("the steps are %q, want %q", got, want)
	}
}

func TestTimeAdvanceRequestWaitsForAllMessagesUpToItsTime(t *testing.T) {
	r := newRig(t)
	r.arrive("b", 5)
	r.arrive("a", 3)
	r.request("TimeAdvanceRequest", 5)
	r.RaiseLBTS(KeyAt(3, false))
	r.expect() // another may still come at 3
	r.RaiseLBTS(KeyAt(5, false))
	r.expect("a@3")
	r.arrive("a", 5)
	r.RaiseLBTS(KeyAt(5, true))
	r.expect("a@5", "b@5", "Granted 5")
}

func TestAnAvailableRequestIsGrantedAtItsLBTS(t *testing.T) {
	r := newRig(t)
	r.request("TimeAdvanceRequestAvailable", 5)
	r.RaiseLBTS(KeyAt(5, false))
	r.expect("Granted 5")
}

func TestNextMessageRequestStopsAtTheFirstMessage(t *testing.T) {
	r := newRig(t)
	r.request("NextMessageRequest", 50)
	if promise, guarantee := r.Promise(), r.Guarantee(); promise.Time != 51 || guarantee.Time != 1 {
		t.Errorf("it promises %v and guarantees %v; want 51, and 1 since a message may come at 0", promise, guarantee)
	}
	r.arrive("a", 7)
	r.arrive("a", 8)
	if promise := r.Promise(); promise.Time != 8 {
		t.Errorf("with a message at 7 it promises %v", promise)
	}
	r.RaiseLBTS(KeyAt(20, false))
	r.expect("a@7", "Granted 7")
}

func TestEnableTimeRegulationStartsInNobodysPast(t *testing.T) {
	r := newRig(t)
	r.Clock, r.horizon = Clock{}, KeyAt(40, true)
	r.check(r.RequestRegulation(service.Int(2)))
	r.expect()
	if r.Promise() != (vtime.Key{}) {
		t.Errorf("it promises %v before the others have answered", r.Promise())
	}
	r.StartRegulation()
	r.expect("RegulationEnabled 40")
}

func TestModifyLookaheadKeepsEarlierPromises(t *testing.T) {
	r := newRig(t)
	agree := func(vtime.Time) error { return nil }
	r.check(r.SetLookahead(service.Int(10), agree))
	r.check(r.SetLookahead(service.Int(2), agree))
	r.RaiseLBTS(vtime.End)
	r.request("TimeAdvanceRequest", 3)
	r.expect("Granted 3")
	if lookahead, _ := r.Lookahead(); lookahead != service.Int(7) || r.Earliest().Time != 10 {
		t.Errorf("at 3 its lookahead is %v, and it may send from %v", lookahead, r.Earliest())
	}
}

func TestAStragglerRollsBackToTheLastRightSnapshot(t *testing.T) {
	r := newRig(t)
	for to := int64(10); to <= 30; to += 10 {
		r.request("TimeAdvanceRequest", to)
		r.Clock.Request.Speculative = true
		r.expect(fmt.Sprint("Granted ", to))
		r.NoteSent(vtime.Time(to+1), nil)
	}
	if !errors.Is(r.History.CheckFinal(), service.ErrSpeculating) {
		t.Error("it counts as final")
	}
	r.arrive("a", 15)
	if promise := r.Promise(); promise.Time != 16 {
		t.Errorf("before the rollback it promises %v, and may yet answer the straggler at 16", promise)
	}
	r.request("TimeAdvanceRequest", 40)
	r.expect("back to 10 retracting 2", "a@15", "Granted 20")
	final := 0
	r.History.Commit(KeyAt(20, false), func(*Snapshot) { final++ })
	if final != 1 || len(r.History.Snapshots) != 1 {
		t.Errorf("an LBTS of 20 has made %d snapshots final, and left %d", final, len(r.History.Snapshots))
	}
}

func TestARetractedMessageIsNeverDeliveredOrElseReported(t *testing.T) {
	r := newRig(t)
	r.arrive("a", 5)
	r.arrive("a", 6)
	r.Retracted(&r.sender, 2, 1, 5)
	r.request("FlushQueueRequest", 10)
	r.expect("a@6", "Granted 0")
	if len(r.Queues.Callbacks) > 0 {
		t.Errorf("it is told %v of a message that it never had", r.Queues.Callbacks[0].Kind)
	}
	r.Retracted(&r.sender, 2, 2, 6)
	if c := r.Queues.Callbacks; len(c) != 1 || c[0].Retraction.Count != 2 {
		t.Errorf("after the second retraction the callbacks are %+v", c)
	}
}

func TestACloneOfTheQueuesOutlastsTheirUse(t *testing.T) {
	r := newRig(t)
	r.arrive("a", 5)
	r.Queues.PushReceived(&message.Message{Body: []byte("first"), Following: []byte("\x00\x06second")})
	clone, serial := r.Queues.Clone(), r.Queues.Timed[0].Serial
	r.Queues.PopReceived()
	r.check(r.DisableConstraint())
	if string(clone.Received[0].Body) != "first" || clone.Timed[0].Serial != serial {
		t.Errorf("the clone now has %+v and %+v", clone.Received[0], clone.Timed[0])
	}
}

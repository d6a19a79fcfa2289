package sim

import (
	"fmt"
	"iter"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// clientFederate is a program with a client of the Federate Protocol. It is a coroutine, so
// the seed decides when it runs. It writes calls and callbacks in fedprotest's notation.
type clientFederate struct {
	w        *world
	hosts    *sessionHosts
	main     func(*clientFederate)
	name     string
	client   *protocolClient
	notation fedprotest.Notation

	resume func() (struct{}, bool)
	stop   func()
	yield  func(struct{}) bool
	// awaited is for the report of a seed that makes no progress.
	awaited string

	// calls have no response yet, and callbacks have not been evoked.
	calls     []pendingCall
	callbacks []frame.Frame
	// It evokes nothing before busyUntil.
	busyUntil           time.Duration
	connected, finished bool
}

type pendingCall struct {
	number uint32
	// take gets the result. If it is nil, an exception fails the seed.
	take func(*pb.Result)
}

// programStopped unwinds a coroutine that has been stopped.
type programStopped struct{}

func newClientFederate(hosts *sessionHosts, main func(*clientFederate)) *clientFederate {
	f := &clientFederate{w: hosts.w, hosts: hosts, main: main, notation: fedprotest.Notation{Integer: true}}
	f.start()
	return f
}

func (f *clientFederate) start() {
	f.client, f.calls = newProtocolClient(f.hosts, f), nil
	f.resume, f.stop = iter.Pull(func(yield func(struct{}) bool) {
		defer func() {
			if p := recover(); p != nil && p != (programStopped{}) {
				panic(p)
			}
		}()
		f.yield = yield
		f.do("connect")
		f.connected = true
		f.main(f)
	})
	f.wakeAfter(0)
}

func (f *clientFederate) wakeAfter(d time.Duration) { f.w.after(d, func() { f.resume() }) }

// await checks its condition whenever the federate is woken.
func (f *clientFederate) await(what string, condition func() bool) {
	for f.awaited = what; !condition(); {
		if !f.yield(struct{}{}) {
			panic(programStopped{})
		}
	}
}

func (f *clientFederate) sleep(d time.Duration) {
	until := f.w.now + d
	f.wakeAfter(d)
	f.await("a moment", func() bool { return f.w.now >= until })
}

// poll waits for something that the federate is not woken for.
func (f *clientFederate) poll(what string, condition func() bool) {
	f.await(what, func() bool {
		if condition() {
			return true
		}
		f.wakeAfter(50 * time.Millisecond)
		return false
	})
}

func (f *clientFederate) received(got frame.Frame) {
	if got.Type == frame.Callback {
		f.callbacks = append(f.callbacks, got)
	} else {
		f.takeResponse(got)
	}
	f.resume()
}

func (f *clientFederate) takeResponse(got frame.Frame) {
	result := &pb.Result{}
	if len(f.calls) == 0 || f.calls[0].number != got.Words[0] || proto.Unmarshal(got.Data, result) != nil {
		f.w.fail("%s gets a response to call %d, and waits for %v", f.name, got.Words[0], f.calls)
		return
	}
	call := f.calls[0]
	f.calls = f.calls[1:]
	if call.take != nil {
		call.take(result)
	} else {
		f.wantSuccess(result)
	}
}

func (f *clientFederate) wantSuccess(result *pb.Result) (ok bool) {
	if e := result.GetException(); e != nil {
		f.w.fail("%s gets the exception %s: %s", f.name, e.Name, e.Details)
	}
	return result.GetException() == nil
}

func (f *clientFederate) ended(status uint32) {
	f.stop()
	switch {
	case status == frame.StatusAccepted && f.client.terminating:
		f.finished = true
	case status == frame.StatusUnknownSession && !f.connected:
		f.w.reach(sessionRestarted)
		f.start()
	case status == frame.StatusUnknownSession && f.hosts.journalLost:
		f.w.reach(journalLost)
		f.w.ended = true
	default:
		f.w.fail("the session of %s ends with status %d on %s", f.name, status, f.client.machine.name)
	}
}

func (f *clientFederate) call(call *pb.Call, take func(*pb.Result)) {
	data, err := proto.Marshal(call)
	if err != nil {
		panic(err)
	}
	f.calls = append(f.calls, pendingCall{f.client.send(frame.Call, data), take})
}

// begin makes a call, which must succeed, and does not wait for it. If it ends
// in " as NAME", the handle that it returns gets that name.
func (f *clientFederate) begin(format string, args ...any) {
	text, name, named := strings.Cut(fmt.Sprintf(format, args...), " as ")
	f.w.say("%s calls %s", f.name, text)
	var take func(*pb.Result)
	if named {
		take = func(result *pb.Result) {
			if f.wantSuccess(result) {
				_, words := f.notation.Show(result)
				f.notation.Match(words, []string{"=" + name})
			}
		}
	}
	f.call(f.notation.Call(text), take)
}

func (f *clientFederate) awaitResponses() {
	f.await("responses", func() bool { return len(f.calls) == 0 })
}

// do is begin, and waits for all responses.
func (f *clientFederate) do(format string, args ...any) {
	f.begin(format, args...)
	f.awaitResponses()
}

// evoke waits for a callback, and answers it once handle has returned.
func (f *clientFederate) evoke(what string, handle func(name string, words []string)) {
	for f.w.now < f.busyUntil {
		f.sleep(f.busyUntil - f.w.now)
	}
	f.await(what, func() bool { return len(f.callbacks) > 0 })
	got, callback := f.callbacks[0], &pb.Callback{}
	f.callbacks = f.callbacks[1:]
	if err := proto.Unmarshal(got.Data, callback); err != nil {
		panic(err)
	}
	name, words := f.notation.Show(callback)
	f.w.say("%s evokes %s %s", f.name, name, words)
	handle(name, words)
	if !f.w.chance(50) { // else the handler has thrown
		f.client.send(frame.CallbackResponse, nil, got.Number)
	}
}

package sandbox

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// population is a block of entities inside a guest.
type population struct {
	*instance
	number  uint64
	host    modelabi.Host
	at      *modelabi.Cursor
	classes int
	longest vtime.Time // of a delay
}

func (p *population) Init(i int) { p.event(p.head(guestabi.Init, i)) }

func (p *population) Handle(i int, event []byte) {
	p.event(append(p.head(guestabi.Handle, i), event...))
}

func (p *population) Notify(i int, n modelabi.Notice) {
	var values modelabi.Encoded
	n.Decode(&values)
	p.event(guestabi.AppendValues(wire.AppendWord(wire.AppendUint(append(p.head(guestabi.Notify, i), byte(n.Op)), n.Class), n.Object), values))
}

func (p *population) Append(b []byte, i int) []byte {
	r := must(p.call(wire.AppendUint(p.begin(guestabi.Save, p.number), i)))
	return append(b, r.Rest()...)
}

func (p *population) Load(i int, state []byte) error {
	_, err := p.call(append(wire.AppendUint(p.begin(guestabi.Load, p.number), i), state...))
	return err
}

// Size gives all of the guest's memory to its first population.
func (p *population) Size() int64 {
	if p != p.first {
		return 0
	}
	return p.size
}

func (p *population) head(c guestabi.Command, i int) []byte {
	b := wire.AppendWord(wire.AppendKey(wire.AppendUint(p.begin(c, p.number), i), p.at.Key), *p.at.Rand)
	if !p.host.Speculating() {
		return append(b, 0)
	}
	p.lastUndo++
	number := p.lastUndo
	p.host.OnRollback(func() { must(p.call(p.begin(guestabi.Undo, number))) })
	return wire.AppendKey(wire.AppendUint(b, number), p.at.Cut)
}

// event carries out what the guest reports, and answers it, until it is done.
func (p *population) event(command []byte) {
	p.startClock()
	finished := false
	defer func() {
		if !finished {
			p.abort(recover())
		}
		p.calls.Add(1)
	}()
	for message := command; message != nil; {
		p.command = message[:0]
		p.reports = p.roundTrip(p.reports[:0], message)
		message = p.carryOut(wire.NewReader(p.reports))
	}
	finished = true
}

// abort unwinds an event whose action has broken a rule, and panics again.
func (p *population) abort(cause any) {
	defer p.calls.Add(1)
	if _, fatal := cause.(modelabi.Fatal); !fatal {
		// A guest that has ended the event takes this for a bad command.
		if reply := p.roundTrip(nil, []byte{byte(guestabi.Abort)}); guestabi.Report(reply[0]) != guestabi.Failed {
			p.end(modelabi.DescribePanic(cause))
		}
	}
	panic(cause)
}

// carryOut returns the answer to the last report, or nil if that ends the event.
func (p *population) carryOut(r wire.Reader) []byte {
	answer := func() []byte { return append(p.command[:0], byte(guestabi.Answer)) }
	for {
		switch kind := guestabi.Report(r.Uint()); kind {
		case guestabi.Done:
			*p.at.Rand = r.Word()
			p.check(&r)
			return nil
		case guestabi.Failed:
			panic(modelabi.Violation(fmt.Sprintf("%.2000s", r.Bytes())))
		case guestabi.Send:
			to, delay, event := int(r.Uint()), p.delay(&r), r.Bytes()
			p.check(&r)
			p.host.Send(to, delay, event)
		case guestabi.SendTo:
			group, to, delay, eventType, event := string(r.Bytes()), int(r.Uint()), p.delay(&r), string(r.Bytes()), r.Bytes()
			p.check(&r)
			p.host.SendTo(group, to, delay, eventType, event)
		case guestabi.Cancel:
			key := r.Key()
			p.check(&r)
			p.host.Cancel(key)
		case guestabi.Emit:
			record := r.Bytes()
			if !json.Valid(record) || bytes.ContainsAny(record, "\r\n") {
				p.end(brokeProtocol)
			}
			p.host.Emit(record)
		case guestabi.Schedule:
			delay, event := p.delay(&r), r.Bytes()
			p.check(&r)
			key := p.host.Schedule(delay, event)
			return wire.AppendKey(answer(), key)
		case guestabi.Request:
			request := guestabi.ReadRequest(&r, p.classes)
			p.check(&r)
			object := p.host.Request(request)
			return wire.AppendWord(answer(), object)
		case guestabi.Entities:
			return wire.AppendUint(answer(), p.host.Entities(string(r.Bytes())))
		case guestabi.Resource:
			return append([]byte{byte(guestabi.Answer)}, p.host.Resource(string(r.Bytes()))...)
		case guestabi.Decide:
			choice := p.decide(&r)
			return wire.AppendUint(answer(), choice)
		case guestabi.More:
			return answer()
		default:
			p.end(brokeProtocol)
		}
	}
}

// stateNeeded ends a decision whose condition reads a state that the guest has not sent.
type stateNeeded struct{}

// decide returns a choice from 1, or 0.
func (p *population) decide(r *wire.Reader) (choice int) {
	name := string(r.Bytes())
	const stringCost = 16
	count := r.Count()
	if stringCost*int64(count) > p.caps.Memory {
		p.end(p.caps.Overfull())
	}
	choices := make([]string, count)
	for i := range choices {
		choices[i] = string(r.Bytes())
	}
	state := func() []byte { panic(stateNeeded{}) }
	if r.Bool() {
		shown := r.Bytes()
		state = func() []byte { return shown }
	}
	p.check(r)
	defer func() {
		if cause := recover(); cause != nil && cause != (stateNeeded{}) {
			panic(cause)
		}
	}()
	return 1 + p.host.Decide(name, choices, state)
}

func (p *population) delay(r *wire.Reader) vtime.Time {
	delay := vtime.Time(r.Word())
	if delay > p.longest {
		r.Fail()
	}
	return delay
}

func (p *population) check(r *wire.Reader) {
	if r.Err() != nil {
		p.end(brokeProtocol)
	}
}

package wasmguest

import (
	"bytes"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// batchSize is when an event's reports go to the node before it has ended.
const batchSize = 64 << 10

// population is a block of entities, and their modelabi.Host.
type population struct {
	modelabi.Population
	*server
	model *model
	sizes map[string]int // of the groups
}

func (p *population) run(command guestabi.Command, r *wire.Reader) {
	i := int(r.Uint())
	p.cursor.Key, p.rand = r.Key(), r.Word()
	if p.current = r.Uint(); p.current != 0 {
		p.prune(r.Key())
	}
	switch command {
	case guestabi.Init:
		p.Init(i)
	case guestabi.Handle:
		p.Handle(i, r.Rest())
	default:
		n := modelabi.Notice{Op: modelabi.Op(r.Uint()), Class: int(r.Uint()), Object: r.Word()}
		own := wire.NewReader(bytes.Clone(r.Rest()))
		n.Decode = func(pointer any) {
			if err := p.model.classes[n.Class].Decode(guestabi.ReadValues(&own), pointer); err != nil {
				panic(modelabi.Violation(fmt.Sprintf("received a value that it cannot read: %v", err)))
			}
		}
		p.Notify(i, n)
	}
	p.out = wire.AppendWord(p.done(), p.rand)
}

func (p *population) report(kind guestabi.Report) []byte {
	if len(p.out) >= batchSize {
		p.out = append(p.out, byte(guestabi.More))
		p.ask()
	}
	return append(p.out, byte(kind))
}

func (p *population) Send(to int, delay vtime.Time, event []byte) {
	p.out = wire.AppendBytes(wire.AppendWord(wire.AppendUint(p.report(guestabi.Send), to), uint64(delay)), event)
}

func (p *population) SendTo(group string, to int, delay vtime.Time, eventType string, event []byte) {
	b := wire.AppendUint(wire.AppendBytes(p.report(guestabi.SendTo), []byte(group)), to)
	p.out = wire.AppendBytes(wire.AppendBytes(wire.AppendWord(b, uint64(delay)), []byte(eventType)), event)
}

func (p *population) Schedule(delay vtime.Time, event []byte) vtime.Key {
	p.out = wire.AppendBytes(wire.AppendWord(p.report(guestabi.Schedule), uint64(delay)), event)
	r := p.ask()
	return r.Key()
}

func (p *population) Cancel(key vtime.Key) { p.out = wire.AppendKey(p.report(guestabi.Cancel), key) }

func (p *population) Emit(record []byte) { p.out = wire.AppendBytes(p.report(guestabi.Emit), record) }

func (p *population) Request(q *modelabi.Request) (object uint64) {
	var values modelabi.Encoded
	if q.Value != nil {
		var err error
		if values, err = p.model.classes[q.Class].Encode(q.Value); err != nil {
			panic(modelabi.Violation(fmt.Sprintf("sent a value that its FOM does not allow: %v", err)))
		}
	}
	p.out = guestabi.AppendRequest(p.report(guestabi.Request), q, values)
	r := p.ask()
	return r.Word()
}

func (p *population) Decide(name string, choices []string, state func() []byte) int {
	for shown := false; ; shown = true {
		b := wire.AppendUint(wire.AppendBytes(p.report(guestabi.Decide), []byte(name)), len(choices))
		for _, choice := range choices {
			b = wire.AppendBytes(b, []byte(choice))
		}
		p.out = wire.AppendBool(b, shown)
		if shown {
			p.out = wire.AppendBytes(p.out, state())
		}
		r := p.ask()
		if choice := int(r.Uint()); choice > 0 {
			return choice - 1
		}
	}
}

func (p *population) Entities(group string) int {
	if p.sizes[group] == 0 {
		p.out = wire.AppendBytes(p.report(guestabi.Entities), []byte(group))
		if p.sizes == nil {
			p.sizes = map[string]int{}
		}
		r := p.ask()
		p.sizes[group] = int(r.Uint())
	}
	return p.sizes[group]
}

func (p *population) Resource(name string) []byte {
	if _, known := p.resources[name]; !known {
		p.out = wire.AppendBytes(p.report(guestabi.Resource), []byte(name))
		r := p.ask()
		p.resources[name] = bytes.Clone(r.Rest())
	}
	return p.resources[name]
}

func (p *population) Speculating() bool { return p.current != 0 }

func (p *population) OnRollback(undo func()) { p.note(p.cursor.Key, undo) }

// Reserve does nothing, since the node sees the guest's memory grow.
func (*population) Reserve(int64) {}

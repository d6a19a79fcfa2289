// Package wasmguest is the guest's side of package guestabi.
package wasmguest

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// Exchange hands over a message and returns the next, which is valid until the next call.
type Exchange func(out []byte) (in []byte)

type server struct {
	exchange    Exchange
	out         []byte
	models      []*model
	configs     []configured
	populations []*population
	copied      int // the population that Copy fills, or 0
	cursor      modelabi.Cursor
	rand        uint64
	resources   map[string][]byte
	undoLog
}

type configured struct {
	modelabi.Config
	model *model
}

// Serve describes the models, or why they are invalid, and serves the node for ever.
func Serve(exchange Exchange, catalog modelabi.Catalog, invalid error) {
	s := &server{exchange: exchange, resources: map[string][]byte{}}
	s.cursor.Rand = &s.rand
	var d guestabi.Description
	for _, name := range slices.Sorted(maps.Keys(catalog)) {
		m, err := newModel(catalog[name])
		if err != nil {
			invalid = err
			break
		}
		s.models, d.Models = append(s.models, m), append(d.Models, m.describe())
	}
	if invalid != nil {
		d = guestabi.Description{Error: invalid.Error()}
	}
	text, _ := json.Marshal(d) // it is only strings and numbers
	for s.out = append([]byte{guestabi.Version}, text...); ; {
		s.execute(s.roundTrip())
	}
}

func (s *server) roundTrip() (guestabi.Command, wire.Reader) {
	in := s.exchange(s.out)
	s.out = s.out[:0]
	return guestabi.Command(in[0]), wire.NewReader(in[1:])
}

// aborted unwinds an event. The node knows why.
type aborted struct{}

func (s *server) fail(reason string) {
	s.out = wire.AppendBytes(append(s.out, byte(guestabi.Failed)), []byte(reason))
}

func (s *server) done() []byte { return append(s.out, byte(guestabi.Done)) }

// execute carries out a command, and leaves its last report in s.out.
func (s *server) execute(command guestabi.Command, r wire.Reader) {
	defer func() {
		if cause := recover(); cause != nil {
			s.fail(modelabi.DescribePanic(cause) + modelabi.ModelFrame("internal/guest/wasmguest.Serve"))
		}
	}()
	var err error
	switch command {
	case guestabi.Init, guestabi.Handle, guestabi.Notify:
		s.populations[r.Uint()].run(command, &r)
	case guestabi.Save:
		s.out = s.populations[r.Uint()].Append(s.done(), int(r.Uint()))
	case guestabi.SaveWithin:
		head := len(s.out)
		var fits bool
		if s.out, fits = s.populations[r.Uint()].AppendWithin(wire.AppendBool(s.done(), true), int(r.Uint()), int(r.Uint())); !fits {
			s.out = s.out[:head]
			s.out = wire.AppendBool(s.done(), false)
		}
	case guestabi.Copy:
		err = s.copy(s.populations[r.Uint()], int(r.Uint()), r.Rest())
	case guestabi.ShowState:
		text := s.models[r.Uint()].ShowState(r.Rest())
		s.out = append(s.done(), text...)
	case guestabi.Load:
		if err = s.populations[r.Uint()].Load(int(r.Uint()), r.Rest()); err == nil {
			s.out = s.done()
		}
	case guestabi.Undo:
		s.undo(r.Uint())
		s.out = s.done()
	case guestabi.Check:
		if err = s.models[r.Uint()].Params[r.Uint()].Check(r.Rest()); err == nil {
			s.out = s.done()
		}
	case guestabi.Show:
		text := s.models[r.Uint()].Show(r.Rest())
		s.out = append(s.done(), text...)
	case guestabi.AgreeEvents:
		agree := s.models[r.Uint()].AgreeEvents(r.Bytes(), r.Bytes())
		s.out = wire.AppendBool(s.done(), agree)
	case guestabi.AgreeRecords:
		agree := s.models[r.Uint()].AgreeRecords(r.Bytes(), r.Bytes())
		s.out = wire.AppendBool(s.done(), agree)
	case guestabi.Configure:
		err = s.configure(s.models[r.Uint()], r.Rest())
	case guestabi.Populate:
		c := s.configs[r.Uint()]
		p := &population{server: s, model: c.model}
		p.Population = c.Populate(p, &s.cursor, int(r.Uint()), int(r.Uint()))
		s.out, s.populations = wire.AppendUint(s.done(), len(s.populations)), append(s.populations, p)
	default:
		err = wire.ErrMalformed
	}
	if err != nil {
		s.fail(err.Error())
	}
}

func (s *server) configure(m *model, text []byte) error {
	var values modelabi.Values
	if err := json.Unmarshal(text, &values); err != nil {
		return err
	}
	c, err := m.Configure(values)
	if err == nil {
		s.out = wire.AppendWord(wire.AppendUint(wire.AppendUint(wire.AppendUint(s.done(), len(s.configs)), c.Entities), c.Lookahead), c.Seed)
		s.configs = append(s.configs, configured{c, m})
	}
	return err
}

// copy makes a copy of an entity. All copies take turns in one place among the populations.
func (s *server) copy(of *population, entity int, state []byte) (err error) {
	if s.copied == 0 {
		s.copied, s.populations = len(s.populations), append(s.populations, &population{server: s})
	}
	p := s.populations[s.copied]
	p.model = of.model
	if p.Population, err = of.Copy(entity, state, p); err == nil {
		s.out = wire.AppendUint(s.done(), s.copied)
	}
	return err
}

// ask waits for the answer to the question at the end of s.out.
func (s *server) ask() wire.Reader {
	for {
		switch command, r := s.roundTrip(); command {
		case guestabi.Answer:
			return r
		case guestabi.Abort:
			panic(aborted{})
		default:
			s.execute(command, r)
		}
	}
}

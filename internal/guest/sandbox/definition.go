package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// maxName limits the strings of a description that go into the agreed log.
const maxName = 1024

// asError turns the end of a guest into an error, where callers expect one.
func asError(err *error) {
	switch cause := recover().(type) {
	case nil:
	case modelabi.Fatal:
		*err = errors.New("the guest " + string(cause))
	default:
		panic(cause)
	}
}

func (in *instance) handshake() (d guestabi.Description, err error) {
	defer asError(&err)
	in.startClock()
	defer in.calls.Add(1)
	hello := in.roundTrip(nil, nil)
	in.version = hello[0]
	switch {
	case hello[0] < 1 || hello[0] > guestabi.Version:
		return d, fmt.Errorf("it speaks version %d of the guests' protocol and this node version %d; upgrade p2pfed", hello[0], guestabi.Version)
	case json.Unmarshal(hello[1:], &d) != nil || slices.ContainsFunc(d.Models, invalid):
		in.end(brokeProtocol)
	case d.Error != "":
		return d, fmt.Errorf("%.1000s", d.Error)
	case len(d.Models) == 0:
		return d, errors.New("it has no model; give one to guest.Main")
	}
	return d, nil
}

func invalid(m guestabi.Model) bool {
	return m.Name == "" || max(len(m.Name), len(m.Build), len(m.State)) > maxName || m.Time != vtime.Integer && m.Time != vtime.Float ||
		slices.ContainsFunc(m.Params, func(p guestabi.Param) bool { return len(p.Name) > maxName || !json.Valid([]byte(p.Default)) })
}

// call sends a command that is not an event. The reply is valid until the next.
func (in *instance) call(command []byte) (wire.Reader, error) {
	in.command = command
	if in.startClock() {
		defer in.calls.Add(1)
	}
	in.reply = in.roundTrip(in.reply[:0], command)
	r := wire.NewReader(in.reply[1:])
	switch guestabi.Report(in.reply[0]) {
	case guestabi.Done:
	case guestabi.Failed:
		return r, fmt.Errorf("%.2000s", r.Bytes())
	default:
		in.end(brokeProtocol)
	}
	return r, nil
}

func (in *instance) begin(c guestabi.Command, number uint64) []byte {
	return wire.AppendUint(append(in.command[:0], byte(c)), number)
}

func define(instance func() *instance, index int, m guestabi.Model) *modelabi.Definition {
	def := &modelabi.Definition{Name: m.Name, Build: m.Build, Time: m.Time, Event: m.Event, State: m.State, Journaled: m.Journaled, FOM: string(m.FOM)}
	for i, p := range m.Params {
		check := func(value json.RawMessage) (err error) {
			defer asError(&err)
			in := instance()
			_, err = in.call(append(wire.AppendUint(in.begin(guestabi.Check, uint64(index)), i), value...))
			return err
		}
		def.Params = append(def.Params, modelabi.Param{Name: p.Name, Help: p.Help, Text: p.Text, Default: json.RawMessage(p.Default), Check: check})
	}
	for _, c := range m.Classes {
		def.Classes = append(def.Classes, modelabi.Class{Name: c.Name, Interaction: c.Interaction, Heard: c.Heard, Dimensions: c.Dimensions})
	}
	def.Show = func(event []byte) []byte {
		in := instance()
		r := must(in.call(append(in.begin(guestabi.Show, uint64(index)), event...)))
		return append([]byte(nil), r.Rest()...)
	}
	def.ShowState = func(state []byte) []byte { return instance().showState(index, state) }
	comparison := func(c guestabi.Command) func(a, b []byte) bool {
		return func(a, b []byte) bool {
			in := instance()
			r := must(in.call(wire.AppendBytes(wire.AppendBytes(in.begin(c, uint64(index)), a), b)))
			return r.Bool()
		}
	}
	if m.AgreeEvents {
		def.AgreeEvents = comparison(guestabi.AgreeEvents)
	}
	if m.AgreeRecords {
		def.AgreeRecords = comparison(guestabi.AgreeRecords)
	}
	def.Configure = func(values modelabi.Values) (modelabi.Config, error) { return instance().configure(def, index, values) }
	return def
}

func (in *instance) configure(def *modelabi.Definition, index int, values modelabi.Values) (c modelabi.Config, err error) {
	defer asError(&err)
	text, err := json.Marshal(values)
	if err != nil {
		return c, err
	}
	r, err := in.call(append(in.begin(guestabi.Configure, uint64(index)), text...))
	if err != nil {
		return c, err
	}
	config, longest := r.Uint(), vtime.Time(math.MaxInt64)
	if def.Time == vtime.Float {
		longest = vtime.FromFloat(math.Inf(1))
	}
	c.Entities, c.Lookahead, c.Seed = r.Below(math.MaxInt), vtime.Time(r.Uint()), r.Word()
	if r.Close() != nil || c.Entities < 1 || c.Lookahead > longest || c.Lookahead == 0 && len(def.Classes) > 0 {
		in.end(brokeProtocol)
	}
	c.Populate = func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population {
		r := must(in.call(wire.AppendUint(wire.AppendUint(in.begin(guestabi.Populate, config), first), count)))
		p := &population{instance: in, number: r.Uint(), host: host, at: at, classes: len(def.Classes), longest: longest}
		in.first = cmp.Or(in.first, p)
		return p
	}
	return c, nil
}

// must panics as the model would have, had it been built in.
func must(r wire.Reader, err error) wire.Reader {
	if err != nil {
		panic(modelabi.Violation(err.Error()))
	}
	return r
}

package wasmguest

import (
	"github.com/p2pfed/p2pfed/internal/guest/guestabi"
	"github.com/p2pfed/p2pfed/internal/model/classcodec"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// model is a definition with its classes looked up. Only the guest knows its
// structs, so it encodes them; handles follow from names and fit any merged FOM.
type model struct {
	*modelabi.Definition
	classes []classcodec.Class
}

func newModel(def *modelabi.Definition) (*model, error) {
	classes, err := classcodec.Of(def)
	return &model{def, classes}, err
}

func (m *model) describe() guestabi.Model {
	d := guestabi.Model{
		Name: m.Name, Build: modelabi.Portable(m.Build), Time: m.Time, Event: m.Event, Journaled: m.Journaled, FOM: []byte(m.FOM),
		State: m.State, AgreeEvents: m.AgreeEvents != nil, AgreeRecords: m.AgreeRecords != nil,
	}
	for _, p := range m.Params {
		d.Params = append(d.Params, guestabi.Param{Name: p.Name, Help: p.Help, Text: p.Text, Default: string(p.Default)})
	}
	for _, c := range m.Classes {
		d.Classes = append(d.Classes, guestabi.Class{Name: c.Name, Interaction: c.Interaction, Heard: c.Heard, Dimensions: c.Dimensions})
	}
	return d
}

package tap

import (
	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/exchange"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// keptScratch is the largest buffer that a source holds on to.
const keptScratch = 1 << 20

// Source is a federate's side of the taps. The zero value is ready.
type Source struct {
	taps       hosting.Taps
	subject    hosting.Subject
	generation uint64
	modules    int
	scratch    []byte
}

// Check reports whether anybody listens. If one is new, or the number of
// modules has changed, call Introduce before anything else. Taps may be nil.
func (s *Source) Check(taps hosting.Taps, subject hosting.Subject, modules int) (tapped, news bool) {
	if taps == nil {
		return false, false
	}
	generation := taps.Tapped(subject)
	if generation == 0 || generation == s.generation && modules == s.modules {
		s.generation = generation
		return generation != 0, false
	}
	s.taps, s.subject, s.generation, s.modules = taps, subject, generation, modules
	return true, true
}

// Introduce gives the taps the object model, as execution.StoreModules makes it.
func (s *Source) Introduce(time vtime.Kind, modules [][]byte) {
	r := Record{Kind: model, Serial: uint64(time)}
	for _, module := range modules {
		r.Values = wire.AppendBytes(r.Values, module)
	}
	s.Copy(&r)
}

// Copy gives the taps a record, once Check has found some.
func (s *Source) Copy(r *Record) {
	s.scratch = r.append(s.scratch[:0])
	s.taps.Copy(s.subject, s.scratch)
	if cap(s.scratch) > keptScratch {
		s.scratch = nil
	}
}

// CopyOutput is Copy for what an entity has published. Registrar stands for the output's origin.
func (s *Source) CopyOutput(federate string, registrar execution.Handle, out exchange.Output) {
	r := Record{Federate: federate, Stamp: out.Stamp, Event: &out.Event}
	switch out.Op {
	case modelabi.Interact:
		r.Kind, r.Class = Interaction, out.Class.Interaction.Name()
	case modelabi.Update, modelabi.Delete:
		r.Kind, r.Class, r.Object = Update, out.Class.Object.Name(), execution.NewObject(registrar, out.Serial)
		r.ObjectName = execution.MadeUpName(r.Object)
		if out.Op == modelabi.Delete {
			r.Kind = Removal
		}
	default: // a hand-over between entities is not shown
		return
	}
	if len(out.Region) > 0 {
		r.Regions = []ddm.Region{out.Region}
	}
	for h, value := range exchange.EachValue(out.Class, out.Values) {
		r.Values = appendValue(r.Values, h, value)
	}
	s.Copy(&r)
}

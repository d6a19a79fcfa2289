package sending

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Interaction is one that the federate may send, as far as its class and place go.
type Interaction struct {
	Class  *fom.InteractionClass
	kind   message.Kind
	object execution.Object
	area   message.Area
}

// CheckInteraction is the first half of Send Interaction.
func (s *Sender) CheckInteraction(class fom.InteractionClassHandle, regions []objects.RegionHandle) (Interaction, error) {
	c, err := s.View.InteractionClass(class)
	if err != nil {
		return Interaction{}, err
	} else if err := s.Objects.Declarations.CheckPublished(c); err != nil {
		return Interaction{}, err
	} else if err := s.Objects.Regions.Check(regions, c.Dimensions); err != nil {
		return Interaction{}, err
	}
	return Interaction{Class: c, kind: message.Interaction, area: s.Objects.Regions.Area(regions, c.Dimensions)}, nil
}

// CheckDirected is the first half of Send Directed Interaction.
func (s *Sender) CheckDirected(class fom.InteractionClassHandle, target execution.Object) (Interaction, error) {
	c, err := s.View.InteractionClass(class)
	if err != nil {
		return Interaction{}, err
	}
	o, _, err := s.Objects.Table.Known(target, nil)
	if err == nil {
		err = s.Objects.Declarations.CheckPublishedDirected(c, s.View.Class(o.Known))
	}
	return Interaction{Class: c, kind: message.Directed, object: target}, err
}

// Interact is the second half of either.
func (s *Sender) Interact(i Interaction, values map[fom.ParameterHandle][]byte, tag []byte, at service.Time) (behind *objects.Peer, err error) {
	size := 0
	for h, value := range values {
		if _, ok := i.Class.ParameterOf(h); !ok { // naming it would make the error depend on the map's order
			return nil, service.ErrInteractionParameterNotDefined.Because("one of the handles is not that of a parameter of %s", i.Class.Name())
		}
		size += 16 + len(value)
	}
	if err := s.begin(i.kind, tag, at, size); err != nil {
		return nil, err
	} else if err := s.setMode(s.Objects.Declarations.InteractionMode(i.Class)); err != nil {
		return nil, err
	}
	c := &s.call
	c.Object, c.Class, c.Area = i.object, i.Class.Handle(), i.area
	s.body = c.Append(s.body[:0])
	for _, p := range i.Class.Parameters() {
		if value, ok := values[p.Handle()]; ok {
			s.body = message.AppendValue(s.body, p.Handle(), value)
		}
	}
	var space [16]*objects.Peer
	if p := s.tryAll(s.subscribers(space[:0], i.Class)); p != nil {
		return p, nil
	}
	s.Objects.Table.Statistics.Interactions.Of(c.Class).Sent.Add(s.View.Reliable(c.Transport))
	if s.tapped() {
		s.body = message.AppendValues(s.body[:0], values)
		s.Taps.copy(tap.Interaction, i.Class.Name(), s.Objects.Table.All[c.Object], &c.Envelope, s.body)
	}
	return nil, nil
}

// subscribers appends the peers that the call's interaction is for.
func (s *Sender) subscribers(audience []*objects.Peer, class *fom.InteractionClass) []*objects.Peer {
	for _, p := range s.Objects.Peers.Linked {
		if p.Catalog.Wants(&s.call.Envelope, class) {
			audience = append(audience, p)
		}
	}
	return audience
}

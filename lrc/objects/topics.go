package objects

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// Topics says which pubsub topics a federate listens on, and which one leads to
// a peer. Package ddm maps regions to topics.
type Topics struct {
	view          *service.View
	table         *Table
	subscriptions *Subscriptions

	listening []string
	// stale is set when those may no longer be the right ones.
	stale bool
	// bestEffort has the subjects that have come best-effort, whatever the FOM says.
	bestEffort map[Subject]bool
}

func (t *Topics) class(s Subject) ddm.Class {
	return ddm.Class{Federation: t.view.Execution.ID, Kind: byte(s.Kind), Handle: s.Class}
}

func (t *Topics) noteDelivery(s Subject, e *message.Envelope) {
	if e.Lossy(t.view) && !t.bestEffort[s] {
		t.bestEffort, t.stale = nilmap.With(t.bestEffort, s, true), true
	}
}

func (t *Topics) mayComeBestEffort(s *Subscription) bool {
	if t.bestEffort[s.Subject] {
		return true
	} else if s.Kind != OfAttributes {
		class, _ := t.view.Model.InteractionClassOf(fom.InteractionClassHandle(s.Class))
		return !class.Transportation().IsReliable()
	}
	return slices.ContainsFunc(s.Attributes, func(h fom.AttributeHandle) bool {
		a, _ := t.view.Class(fom.ObjectClassHandle(s.Class)).AttributeOf(h)
		return !a.Transportation().IsReliable()
	})
}

// Wanted returns the topics to listen on, if they have changed. A recoverable
// federate has none, since only a channel keeps what it misses.
func (t *Topics) Wanted() (topics []string, changed bool) {
	if !t.stale && !t.subscriptions.moved || t.view.Self.Patience > 0 {
		return nil, false
	}
	t.stale, t.subscriptions.moved = false, false
	for _, r := range slices.Sorted(maps.Keys(t.subscriptions.ByRegion)) {
		for _, s := range t.subscriptions.ByRegion[r] {
			if len(topics) < ddm.MaxFederateTopics && t.mayComeBestEffort(s) {
				topics = t.class(s.Subject).AppendTopics(topics, s.placed.region)
			}
		}
	}
	changed, t.listening = !slices.Equal(topics, t.listening), topics
	return topics, changed
}

// To returns the topic of one of a peer's cells that a message touches, or "".
func (t *Topics) To(p *Peer, e *message.Envelope) (topic string) {
	first := func(i *interest) bool {
		if i.topic == "" {
			i.topic = t.class(i.Subject).Topic(i.region)
		}
		topic = i.topic
		return true
	}
	if e.Kind == message.Update {
		class := t.view.Class(t.table.All[e.Object].Class)
		for class != nil && !p.Catalog.find(AttributesOf(class), e.Area, first) {
			class = class.Parent()
		}
	} else {
		class, _ := t.view.Model.InteractionClassOf(e.Class)
		p.Catalog.receivedAs(e, class, first)
	}
	return topic
}

package hla

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Each (federation, class, cell) is a pubsub topic. This file says which ones a
// federate listens on, and which one reaches a peer.

// maxTopics is the most that a federate listens on. Its channels serve the other cells.
const maxTopics = 256

// listening is a federate's side of its topics.
type listening struct {
	topics []string
	// stale is set when they may no longer be the right ones.
	stale bool
	// flowing has the subjects that have come best-effort, whatever the FOM says.
	flowing map[subject]bool
}

func (f *Federate) topic(s subject, cell ddm.Region) string {
	sum := sha256.Sum256(cell.Append(wire.AppendWord([]byte{byte(s.Kind)}, s.Class)))
	return fmt.Sprintf("p2pfed/data/1/%d/%x", f.federation, sum[:12])
}

// noteFlow is told of each message that is delivered.
func (f *Federate) noteFlow(s subject, e *envelope) {
	if l := &f.listening; f.lossy(e) && !l.flowing[s] {
		l.flowing, l.stale = with(l.flowing, s, true), true
	}
}

func (f *Federate) mayComeBestEffort(s *subscription) bool {
	if f.listening.flowing[s.subject] {
		return true
	} else if s.Kind != ofAttributes {
		class, _ := f.model.InteractionClassOf(fom.InteractionClassHandle(s.Class))
		return !class.Transportation().IsReliable()
	}
	return slices.ContainsFunc(s.Attributes, func(h fom.AttributeHandle) bool {
		a, _ := f.class(fom.ObjectClassHandle(s.Class)).AttributeOf(h)
		return !a.Transportation().IsReliable()
	})
}

// followTopics runs once a tick, so a region that moves fast causes few joins.
// A recoverable federate has no topics: only a channel keeps what it misses.
func (f *Federate) followTopics() {
	l := &f.listening
	if !l.stale || f.host.Topics == nil || f.self.Patience > 0 {
		return
	}
	var topics []string
	for _, r := range slices.Sorted(maps.Keys(f.declared.Subscriptions)) {
		for _, s := range f.declared.Subscriptions[r] {
			if len(topics) >= maxTopics || !f.mayComeBestEffort(s) {
				continue
			}
			for _, cell := range s.placed.region.Cells() {
				if name := f.topic(s.subject, cell); len(topics) < maxTopics && !slices.Contains(topics, name) {
					topics = append(topics, name)
				}
			}
		}
	}
	if l.stale = false; !slices.Equal(topics, l.topics) {
		l.topics = topics
		f.host.Topics.Listen(f.token, topics, func(from wire.NodeID, batch []hosting.Datagram) {
			f.mailbox.Offer(input{do: func() { f.hear(from, batch) }})
		})
	}
}

func (f *Federate) leaveTopics() {
	if f.host.Topics != nil {
		f.host.Topics.Listen(f.token, nil, nil)
	}
}

// topicFor returns the topic of one of a peer's cells that a message touches,
// if the peer's node is known to be on it, and otherwise "".
func (f *Federate) topicFor(p *peer, e *envelope) (topic string) {
	first := func(i *interest) bool {
		if i.topic == "" {
			i.topic = f.topic(i.subject, i.region)
		}
		topic = i.topic
		return true
	}
	if e.kind == isUpdate {
		class := f.class(f.objects.All[e.object].Class)
		for class != nil && !p.catalog.find(attributesOf(class), e.area, first) {
			class = class.Parent()
		}
	} else {
		class, _ := f.model.InteractionClassOf(e.class)
		receivedAs(p.catalog, e, class, first)
	}
	if topic == "" || !f.host.Topics.Reaches(topic, p.channel.Host) {
		return ""
	}
	return topic
}

package ddm

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// The mapping of regions to topics: each (federation, class, cell) is a topic. A
// subscriber listens on the topics of its regions' cells, and announces those cells.
// A sender publishes on the topic of an announced cell that its message overlaps.

// MaxFederateTopics is the most that a federate listens on. Its channels serve its other cells.
const MaxFederateTopics = 256

// Class is what a subscription is for, as far as the names of topics depend on it.
type Class struct {
	Federation uint64
	// Kind tells apart the sorts of subscription, whose handles may be equal.
	Kind   byte
	Handle uint64
}

// Topic returns the name of the class's topic in a cell.
func (c Class) Topic(cell Region) string {
	sum := sha256.Sum256(cell.Append(wire.AppendWord([]byte{c.Kind}, c.Handle)))
	return fmt.Sprintf("p2pfed/data/1/%d/%x", c.Federation, sum[:12])
}

// AppendTopics adds to a federate's topics those of a region that it subscribes to
// the class with. It adds none twice, and none beyond MaxFederateTopics.
func (c Class) AppendTopics(topics []string, r Region) []string {
	if len(topics) >= MaxFederateTopics {
		return topics
	}
	for _, cell := range r.Cells() {
		if name := c.Topic(cell); len(topics) < MaxFederateTopics && !slices.Contains(topics, name) {
			topics = append(topics, name)
		}
	}
	return topics
}

// Topics is a node's pubsub, as its federates see it. It may lose, repeat and reorder
// what it carries. Its methods are safe for concurrent use, and do not block.
type Topics interface {
	// Listen replaces the topics that the node joins for the federate with a
	// token, as far as it has room. Heard, which must not block, gets what is
	// addressed to that federate on any topic. A nil one ends the listening.
	Listen(token uint64, topics []string, heard func(from wire.NodeID, batch []Datagram))
	// Reaches reports whether another node is known to be on a topic.
	Reaches(topic string, node wire.NodeID) bool
	// Publish copies data into a topic's next batch, unless there is no room.
	Publish(topic string, to []Addressee, data []byte) (taken bool)
}

package hosting

import "github.com/p2pfed/p2pfed/internal/base/wire"

// MaxDatagram is the most bytes of data that Topics.Publish takes.
const MaxDatagram = 64 << 10

// Topics is a node's pubsub. It may lose, repeat and reorder what it carries.
// Its methods are safe for concurrent use, and do not block.
type Topics interface {
	// Listen replaces the topics that the node joins for the visitor with a
	// token, as far as it has room. Heard, which must not block, gets what is
	// addressed to that visitor on any topic. A nil one ends the listening.
	Listen(token uint64, topics []string, heard func(from wire.NodeID, batch []Datagram))
	// Reaches reports whether another node is known to be on a topic.
	Reaches(topic string, node wire.NodeID) bool
	// Publish copies data into a topic's next batch, unless there is no room.
	Publish(topic string, to []Addressee, data []byte) (taken bool)
}

// Addressee is a visitor that some data is for, and the data's number for that one.
type Addressee struct{ Token, Number uint64 }

// Datagram is published data as one addressee gets it. The data must not be changed.
type Datagram struct {
	Number uint64
	Data   []byte
}

package message

import (
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// The kinds of item in a batch. Each is followed by its length and its body.
const (
	ItemMessage       = iota // an update, an interaction or a removal
	ItemRetraction           // of a message in time stamp order
	ItemShare                // what the sender owns of an object, and where
	ItemInterest             // a subscription in one cell of the grid
	ItemInterestEnded        // the end of that, with the subscriber's time
	ItemRequest              // for an update
	ItemTransport            // how the sender sends an interaction class
	ItemFork                 // the batch after which a restarted sender's history forks
	ItemNumbered             // a best-effort message that could have gone on a topic
	ItemConfirmation         // of the numbered messages so far
	ItemManagement           // a message of the MOM
	ItemOrder                // a MOM interaction that the receiver's LRC must carry out

	// The rest serve package recovery.

	ItemMarked         // the mark of the next item, which is dropped if it is a repeat
	ItemMark           // a mark by itself, at a request for time
	ItemNothing        // stands for a message that was sent before its mark
	ItemMarks          // the marks that a restarted federate must pass again
	ItemSettled        // what the sender's stable checkpoint lets the receiver forget
	ItemDiffers        // a mark that contradicts one of an earlier incarnation
	ItemDeliveries     // the order of the sender's callbacks
	ItemYourDeliveries // that order, handed back after its restart
)

// MaxSize is the most bytes of values and tag in one message.
const MaxSize = channel.MaxItem - 1<<20

// Put appends an item to a channel's open batch.
func Put(c *channel.Channel, kind byte, body []byte) { PutAfter(c, nil, kind, body) }

// PutAfter is Put behind an encoded item, which arrives in the same batch.
func PutAfter(c *channel.Channel, before []byte, kind byte, body []byte) {
	var space [11]byte
	head := wire.AppendUint(append(space[:0], kind), len(body))
	if len(before) == 0 {
		c.Append(head, body)
	} else {
		c.Append(before, head, body)
	}
}

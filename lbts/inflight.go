package lbts

// A message in flight is in nobody's queue, so two things keep LBTS from passing it.
// Its sender covers it in its next report, since the receiver may have reported
// already. And its batch is counted, so that the receiver takes that round's result
// only once it has the batch, and covers it from then on.

// A sender is at most two rounds ahead of a receiver, so four colours suffice.
const colours = 4

// Cover includes a message that this member sends in its next report. It takes
// what the receiver would report for that message.
func (r *Rounds) Cover(message Report) { r.unreported.combine(&message) }

// Sent counts a batch for a member and returns the colour that it must carry.
func (r *Rounds) Sent(to int) (colour uint64) {
	r.unreported.count(to, 1)
	return (r.reported + 1) % colours
}

// Received counts a batch of this epoch, once the caller has acted on it.
func (r *Rounds) Received(colour uint64) { r.received[colour%colours]++ }

package lbts

// The flush barrier. The rounds count only the batches of their own epoch, but
// earlier batches and resends may still be in flight when an epoch begins. So each
// peer sends a flush marker behind those, and a member makes its first report only
// when it has all the markers.

// AwaitFlush keeps the rounds closed until Flushed is called for a peer. The
// caller numbers the peers as it likes: they need not take part in the rounds.
func (r *Rounds) AwaitFlush(peer uint64) { r.unflushed[peer] = true }

// Flushed notes a peer's flush marker of this epoch. One that is not awaited changes nothing.
func (r *Rounds) Flushed(peer uint64) { delete(r.unflushed, peer) }

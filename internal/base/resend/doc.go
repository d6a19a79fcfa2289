// Package resend keeps what a sender may have to send again: a queue of numbered
// items, with a cursor, that knows its size in bytes on each side of the cursor.
//
// The queue has no limit and no policy. Its users must survive different faults,
// so they differ in when an item may go and in what makes them send again:
//
//   - A link between nodes (internal/net/link) survives a broken stream. The cursor
//     is what the present stream has carried. An acknowledgement drops frames, and
//     a new stream starts from the oldest.
//   - A channel between classic federates (lrc/channel) survives a restart of either.
//     The cursor is what the receiver has read. A batch is dropped only when the
//     receiver's stable checkpoint holds it, and a new incarnation gets all again.
//   - Best-effort data on topics (lrc/datagram) survives gossip's losses.
//     It needs no cursor: what is not confirmed in time goes over the channel, once.
//   - A connection of the Federate Protocol (internal/fedpro/connection) survives a broken socket.
//     The cursor is what has been written. The client names the frame to resume
//     after, and need not acknowledge, so old frames are also dropped by size.
//
// The message log of a managed federate (lrc/log.go) is no such queue. A restarted
// receiver asks for messages by time stamp, and the stable line frees them by time
// stamp, but they are not sent in that order. So it has no numbers and no cursor.
package resend

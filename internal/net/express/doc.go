// Package express adds a lane for urgent packets to libp2p's TCP connections,
// beside the streams, and lets the goroutine that wants a packet fetch it.
//
// Through yamux and Go's poller a packet passes five goroutines, and each
// hand-off may wake a thread, which costs more than the whole trip through the
// kernel. Here the sender encrypts and writes it, and a federate that waits for
// it reads it. A background goroutine reads whenever no federate does.
//
// Within TLS, a connection is a series of records: a kind, a length, and either
// a packet or some of yamux's bytes. A lane has no flow control but TCP's, so
// its receiver must not block.
//
// Only Linux has lanes. Other systems, and QUIC, use streams alone.
package express

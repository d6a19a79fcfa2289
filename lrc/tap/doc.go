// Package tap shows what the federates of a federation or a run send, without
// taking part in it. A tap is no member and is not in the agreed log, so nothing
// can wait for it, count it or advise a publisher of it.
//
//	federate -> Source -> its node's Hub -> stream -> Listen -> JSON lines
//
// A tap opens a stream of its own to every node. While one is open, each sender
// on that node gives the hub a record of whatever it sends, whoever subscribes.
// The hub queues a bounded number of bytes for each tap, drops the rest, and
// says how many records it was given, so the tap knows how many it has missed.
// Only the tap's node decodes.
package tap

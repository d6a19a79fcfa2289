// Package journal keeps a sequence of records on two nodes, so that any node can
// take it over when its writer dies. A record is committed at the cost of one
// round trip, and waits neither for a disk nor for the agreed log.
//
// Invariant: every copy that the log names has every committed record. This is
// primary-backup replication with a separate configuration master, as in
// Lamport, Malkhi and Zhou's Vertical Paxos. The log names the copies under a
// term, which each change raises:
//
//  1. A writer appends to a file of its own, and streams to a backup on another
//     node. A record is committed once every named copy has it.
//  2. A backup takes records from one stream only. When that ends, the writer makes
//     a whole new backup, and commits nothing until the log names it.
//  3. A node takes over by sealing one named copy, which ends the writing to it,
//     and reading it. Under that term nothing more can be committed. The node then
//     makes its own copies, and has the log name them in the next term. If another
//     node was first, it starts again.
//
// A journal starts with a base, which is a snapshot of its owner. A base may be
// as large as the owner's memory, so it is written, copied and read in parts, and
// replaces the file only once it is whole.
//
// Files are not synced, so a copy from before its machine's last boot is not used.
//
// The package does no I/O. Files, streams, ticks, randomness and scheduling come
// through Config.
package journal

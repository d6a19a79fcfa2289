// Package journal keeps a sequence of records on two nodes, so that any node can
// take it over when its writer dies. A record is committed at the cost of one
// round trip, and waits neither for a disk nor for the agreed log.
//
// The log says only which copies count, under a term that each change raises:
//
//  1. A writer appends to a file of its own, and streams to one on another node.
//     A record is committed once every copy that the log names has it.
//  2. A copy takes records from one stream only. When that ends, the writer makes
//     a whole new copy, and commits nothing until the log names it.
//  3. A node takes over by ending the stream of one named copy and reading it.
//     That copy has all that was committed, and under its term no more can be.
//     The node then makes its own copies, and has the log name them in the next
//     term. If another was first, it starts again.
//
// A base may be as large as its owner's memory, so it is written, copied and read
// in parts. A file takes it for its start only once it is whole.
//
// Files are not synced, so a copy from before its machine's last boot is not used.
package journal

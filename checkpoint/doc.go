// Package checkpoint stores checkpoints as blocks named by their content,
// keeps copies of them on several nodes, and proposes the stable line.
//
// A round goes like this:
//
//  1. A federate gives its state to the Store of its host, which cuts it into
//     blocks and asks two more nodes to hold the manifest.
//  2. Each of those fetches the blocks that it lacks, so unchanged ones never
//     travel. It answers only once they, and its promise, are synced to disk.
//  3. The host reports the checkpoint to the run's gatherers, which propose
//     the round to the agreed log when they have all the reports.
//
// Stores also take turns to write ended runs into the volumes of the archive; see
// package pool. A volume is one more checkpoint, whose state is its runs' blocks.
//
// All else follows from comparing what a node has with what the pool's state
// says it should have: freeing old blocks, repairing damaged ones, and taking
// over the copies of a node that is gone. Every message may be lost, and is
// repeated until it has had its effect. Every block is checked on every read.
package checkpoint

// Package checkpoint stores checkpoints as blocks named by their content,
// keeps copies of them on several nodes, and proposes the stable line: the
// latest round of checkpoints from which a run can be restarted.
//
// The invariant: a block is durable before it is acknowledged. So when the
// agreed log lists a node as a holder of a checkpoint, that node has synced all
// of the checkpoint's blocks, and it keeps them until the log stops listing it.
// A round becomes the stable line only if that holds for every federate.
//
// The recovery rule, by which a federate restarts from that line while the others go on,
// is in lrc/recovery.go, and that of classic federates in lrc/recovery.
//
// A round goes like this:
//
//  1. A federate gives its state to the Store of its host, which cuts it into
//     blocks and asks two more nodes to hold the manifest (round.go).
//  2. Each of those records a pin, and fetches the blocks that it lacks, so
//     unchanged blocks never travel (pins.go, holdings.go, fetch.go).
//  3. The host reports the checkpoint to the run's gatherers, which propose the
//     round to the agreed log when they have all the reports (stableline.go).
//     Whether the log accepts it is decided in stableline.go of package pool.
//
// Everything else follows from comparing what a node has with what the pool's
// state says it should have (copies.go): freeing old blocks, repairing damaged
// ones, and taking over the copies of a node that is gone. Every message may be
// lost, and is repeated until it has had its effect. Every block is checked
// against its name on every read.
//
// Stores also take turns to write ended runs into the volumes of the archive
// (archiver.go). A volume is one more checkpoint, whose state is its runs' blocks.
//
// # Ordering duties
//
//  1. Disk.Sync must return only when all earlier writes would survive a power
//     cut. The Store syncs before it acknowledges, reports or proposes a
//     checkpoint that it holds; see Store.step.
//  2. New must get the latest state that the node has applied, and Update each
//     later one in order. The Store frees what those states do not list.
//  3. Call Update with the state that places an incarnation before Host or
//     Register, and one of those before Save.
//
// The only I/O is through Config, and time is the count of calls to Tick.
//
// # Sources
//
// This is coordinated checkpointing with a recovery line, in the terms of
// Elnozahy, Alvisi, Wang and Johnson ("A survey of rollback-recovery protocols
// in message-passing systems", 2002). States are cut at boundaries that depend
// on their content, as in Muthitacharoen, Chen and Mazières ("A low-bandwidth
// network file system", 2001). Holders are chosen by rendezvous hashing (Thaler
// and Ravishankar, "Using name-based mappings to increase hit rates", 1998).
//
// The API of this package may change between releases.
package checkpoint

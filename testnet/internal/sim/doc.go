// Package sim runs whole pools in one thread, with clock, network, disks and
// scheduling drawn from one seed, and throws faults at them. The nodes are
// package core's, unchanged: the agreed log, links, time bound, LRC, engine,
// checkpoints and recovery are the product's own code.
//
// It judges from outside, against a sequential run of the same scenario:
//
//   - At every round, a federate has committed exactly the events of the
//     sequential run before its cut. So no cut passes a message in flight.
//   - Results read from any node at any time are a prefix of the sequential
//     results, and all of them in the end. So final history never changes.
//   - An incarnation starts once, and is alone in every epoch that it acts in.
//   - Nodes that have applied the same index of the log have the same state.
//   - Once the faults stop, the runs end, copies and votes are restored, and
//     removing the runs frees every block.
//
// Other seeds run classic federates of package hla, with regions, retractions,
// ownership, saves and rollback, and start them again when they are lost:
//
//   - At every step, a federate's state is that of a sequential run.
//   - Nobody gets a message in its past, and an attribute never has two owners.
//   - Every request for ownership is answered, and the federation ends.
//
// A third kind has a model share a federation with a classic observer, which
// must see each update once. A fourth has replicas, of which some err, lie or
// fall silent; the checks of the first kind hold for the honest ones. A fifth
// clones, and each of its scenarios must be that of a sequential run with its choices fixed.
// A sixth stops the nodes one by one, and brings some back from old copies of their folders.
//
// It leaves out what only real processes show: libp2p, Badger, the HTTP port,
// adverts, and data races. Package testnet/faults covers those.
package sim

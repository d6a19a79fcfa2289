// Package exchange is publish and subscribe among the entities of a run.
//
// Each federate has one Exchange, which its engine runs as a hidden entity: its
// inputs are events, and it is rolled back, saved and replayed like the rest.
// It knows which objects the federate's entities own, their exact regions, and
// the coarse cells (package ddm) that the regions of every other federate touch.
// With L the run's latency, which is the largest lookahead of its models that have classes:
//
//   - An update made at t is due at t+L. It goes once to each federate whose
//     cells it touches, and there exact overlap picks the entities.
//   - A subscription made at t announces its new cells for t+L, and replaces
//     the old regions after the updates that are due at t+2L. Only then may the
//     old cells be given up. So the cells that a sender knows always cover the
//     regions that its update will meet.
//   - A subscription made at time 0 holds at once, and in return the updates
//     made before L go to every federate.
//
// What an entity hears is thus decided by times and exact regions alone, and its
// position in the order of events by the sender's. Placement changes neither.
package exchange

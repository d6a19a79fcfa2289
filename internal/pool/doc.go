// Package pool is the state that the agreed log replicates, and the commands
// that change it. It is a replicated state machine (Schneider, "Implementing
// fault-tolerant services using the state machine approach", 1990); package
// agreed orders the commands.
//
// The invariant: applying the same commands gives the same state on every node,
// and in every later release, since a stored log is applied again at each start.
// So nothing here reads a clock or depends on the order of a map, and the JSON
// names of the state and the commands never change.
//
// A State never changes: Apply returns a new one that shares what it can, so
// any goroutine may keep and read one. Every command is harmless when it comes
// twice or late, because its sender repeats it until the state shows its effect.
//
// A State consists of parts, none of which refers to the whole:
//
//   - Roster: the members, their roles and names, and the Invitations.
//   - RunTable: the runs, and the branches of those that clone.
//   - Classic: the classic federations, and the checkpoints of their federates.
//   - Archive: the index of the ended runs that have left the RunTable.
//   - Journals: where the journals of protocol sessions are.
//   - Rules: the labels that nodes get by a condition.
//
// apply.go gives each command to its part, and carries its consequences to the
// others. A runUpdate changes one run: see stableline.go for the rule by which a
// round of checkpoints becomes the stable line, recovery.go for what follows the
// loss of a federate, moves.go and replicas.go. A treeUpdate changes the
// scenarios of a run that clones.
package pool

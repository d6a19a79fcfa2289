// Package migrate decides where federates run: it detects failures, places
// federates, and moves them for a drain, for balance or on request.
//
// The leader of the agreed log has a [Detector] of failed nodes, and a
// [Coordinator] that turns its findings into commands, by [Placements] and the
// [Balancer]. Each node says through its [Availability] whether it takes work,
// has a [Watchdog] for each of its managed federates, and reports [Arrivals].
// [Move] and [Drain] carry out an operator's orders.
//
// The invariant: this package only proposes commands, and the agreed log alone
// changes a federate's host. Each command names the incarnation, epoch or start
// that it was meant for, so a late or repeated one does nothing. A wrong suspicion
// costs a restart from the stable line, and never changes a run's results.
//
// A move is a recovery that has been prepared: the target gets the checkpoints
// and the code first. The recovery rule itself is in lrc/recovery.go, and follows Eklöf,
// Moradi and Ayani, "A framework for fault-tolerance in HLA-based distributed simulations".
//
// The package does no I/O and reads no clock; it counts ticks. Its API may change.
package migrate

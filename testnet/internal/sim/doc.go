// Package sim runs whole pools in one thread, with clock, network, disks and
// scheduling drawn from one seed, and causes faults in them. The nodes are
// package core's, unchanged. The checks look at them from outside, and compare
// with a sequential run. The method is that of TigerBeetle's VOPR.
//
// A seed must repeat exactly. So nothing here may use a real clock, a global
// random source or the order of a map.
//
// The parts, from the bottom:
//
//   - world is the clock, the random numbers and the machines, with their
//     processes, disks, network and pubsub. It also runs users' programs, and
//     does what a pool's operator does.
//   - injector draws the faults of faults*.go, and aims them.
//   - The checkers of check_*.go watch the world through its hooks.
//   - submitter is a user of managed runs. A job is one with its sequential run.
//   - Each kind_*.go is a kind of seed, which puts these to work in a trial.
//     The models and classic federates that they run have files of their own.
//
// docs/testing.md lists the kinds, the faults, the checks and what they leave out.
package sim

// Package execution is the part of the pool's state that belongs to classic
// HLA federations: members, time policies, synchronization points, reserved
// names, ownership and saves. These are the decisions on which all federates
// must agree; data and time never come here. The services and the exceptions
// are those of IEEE 1516.1.
//
// The invariant: each call takes effect once, as one entry of the agreed log, so
// all federates see the same outcomes in the same order. An attribute never has
// two owners, nor a name two holders.
//
// Every change leaves notices in its federation, which the federates read in
// order and turn into callbacks. A notice is kept while any of them may still
// need it, so neither a snapshot of the log nor a restart loses one.
//
// Like the rest of the pool's state, these values never change once published.
package execution

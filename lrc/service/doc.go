// Package service has the vocabulary that all parts of a classic federate's LRC
// share: the exceptions, times, switches and callbacks of IEEE 1516.1, and the
// [View] of the federation against which services check their arguments.
//
// Package hla turns these into the types that users see.
package service

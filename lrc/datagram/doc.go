// Package datagram carries a classic federate's best-effort messages in receive order.
//
// Such a message goes on a pubsub topic if one reaches its receiver, and over
// the channel if not. Either way it is numbered for that receiver, which puts
// the two streams back in order and drops repeats.
//
// What was published and is not yet confirmed is sent again over the channel,
// after a while or ahead of whatever would make it useless: a removal, or a call
// to the agreed log. So nothing is lost but to congestion or a crash.
//
// The package does no I/O and is not safe for concurrent use.
package datagram

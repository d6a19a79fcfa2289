// Package attach carries the entries of package remote over TCP, between a Go
// federate that embeds no node and any node of its pool.
//
// A client dials another node when its own fails, or is cut off from the majority.
// Each socket gets a new feed, so nothing that was on the old one needs to arrive.
package attach

// Package transport carries a node's three planes over libp2p.
//
// Each plane has one stream in each direction, opened when there is something
// to send. A stream starts with the wire version and the plane; then come
// messages, each after its length. An empty message is a probe, which the
// receiver answers with a byte in the other direction. A link's messages take
// the connection's express lane instead, if it has one, once a probe has been answered.
package transport

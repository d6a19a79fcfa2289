// Package discovery is how nodes find, join and hear of each other.
//
//   - Joining: an [Invitation] holds a key and some members' addresses. [Join]
//     asks one of those members, which has the agreed log [Admit] the node.
//   - Finding: an [Endpoint] is a node's libp2p host and its addresses. Members'
//     addresses are in the agreed log. When those are not enough, a [Finder] uses
//     mDNS, a private Kademlia DHT, circuit relays and hole punching.
//   - Hearing: each node publishes an [Advert] of its load and progress on
//     [Gossip], and keeps the others' latest in its [AdvertCache].
//
// The invariant: only members and holders of an invitation pass the handshake, and
// only members reach any protocol but that for joining. What mDNS, the DHT and
// adverts say is a hint, on which neither membership nor any result depends.
//
// The mechanisms are those of the libp2p specifications: mDNS, kad-dht, circuit
// relay v2, DCUtR and gossipsub.
//
// Its API may change.
package discovery

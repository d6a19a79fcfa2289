package hosting

import "github.com/p2pfed/p2pfed/ddm"

// MaxDatagram is that of package ddm.
const MaxDatagram = ddm.MaxDatagram

type (
	// Topics is that of package ddm.
	Topics = ddm.Topics
	// Addressee is that of package ddm.
	Addressee = ddm.Addressee
	// Datagram is that of package ddm.
	Datagram = ddm.Datagram
)

package hosting

import "bufio"

// Constructors are those of package hla, whose types this package cannot name.
// Exporting them there would make Host and all that it refers to public.
type Constructors[RTI, Federate, Event any] struct {
	New       func(Host) RTI
	NewBridge func(BridgeConfig) Bridge
	Thaw      func(Host, Frozen, func(Event) error) (Federate, error)

	ReadFrozen func(*bufio.Reader) (Frozen, error)
}

// Registered is where package hla leaves its Constructors for package hlaabi.
var Registered any

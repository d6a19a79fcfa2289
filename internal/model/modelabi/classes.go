package modelabi

// Class ties a Go struct to a class of the model's FOM.
type Class struct {
	Name        string
	Interaction bool
	// Heard is set if the model can subscribe to the class: it has OnUpdate or OnInteraction for it.
	Heard bool
	// Dimensions names the ranges of the class's regions, in order.
	Dimensions []string
	// Sample returns a pointer to a zero struct, whose pointer fields point to
	// zeros. It is nil for a model in another program, which checks its own.
	Sample func() any
}

// Op is something that an entity does with a class.
type Op uint8

// The last four also reach other entities, as a Notice.
const (
	Subscribe Op = iota
	Register
	Update
	Delete
	HandOver
	Interact
	Ops
)

// Range is the values from Lower up to, but not including, Upper.
type Range struct{ Lower, Upper int64 }

// Request is an entity's use of a class. It is valid only during Host.Request.
type Request struct {
	Op     Op
	Class  int // in Definition.Classes
	Object uint64
	To     int // of a HandOver, in the sender's group
	// Value points to the class's struct, or is Encoded.
	Value any
	// Ranges holds the regions one after the other, and Sizes their lengths.
	Ranges []Range
	Sizes  []int
}

// Encoded is a class's struct as HLA encodes it, by the handles of its members.
type Encoded map[uint64][]byte

// Notice is another entity's Request, as it is delivered to a callback.
type Notice struct {
	Op     Op
	Class  int // in the receiver's Definition.Classes
	Object uint64
	// Decode fills the class's struct or an Encoded, or panics with a Violation.
	Decode func(pointer any)
}

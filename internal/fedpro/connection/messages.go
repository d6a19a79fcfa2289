package connection

import "github.com/p2pfed/p2pfed/internal/fedpro/frame"

// Kind says what an input is. Journals store these numbers.
type Kind byte

// The first four kinds are the client's frames.
const (
	Call Kind = iota
	// Answer stands for all answers to callbacks since the last such input.
	Answer
	Heartbeat
	Terminate
	// Expel asks the session to disconnect a client that holds others up. Its data says why.
	Expel
	// End says that the client will not be back.
	End
	// Kinds counts them.
	Kinds
)

// Input is something that a session must act on.
type Input struct {
	Kind Kind
	// Number is that of the client's frame.
	Number uint32
	Data   []byte
}

// overhead is about the memory that a frame takes beside its data.
const overhead = 64

// Size is about the memory that it takes.
func (in Input) Size() int { return len(in.Data) + overhead }

// Output is a frame for the client, before it has a number.
type Output struct {
	Type frame.Type
	// To is the number of the call or heartbeat that it answers, if it does.
	To   uint32
	Data []byte
}

// Demand is what a session could do next.
type Demand struct {
	// Busy is set if it takes a step even without inputs, and Callbacks if it would send some.
	Busy, Callbacks bool
	// Single limits the batch to one input.
	Single bool
	// Calls counts those that it has taken and not yet answered.
	Calls int
	// Blocking is set while other federates wait because the client has no room for callbacks.
	Blocking bool
}

// Batch is a connection's part in one step of its session.
type Batch struct {
	Inputs []Input
	// Room is how many callbacks the client can take.
	Room int
}

// BatchBytes is about the most bytes of callbacks that may follow from one batch, and so also the largest Room.
const BatchBytes = 256 << 10

// Mark is a point in a connection's inputs and outputs.
type Mark struct {
	sent uint64
	read int
}

// State is what a connection needs to go on elsewhere.
type State struct {
	// Heard is the number of the last call or answer that has been taken, or frame.None.
	Heard uint32 `json:"heard"`
	// Sent is the number of the last frame, which here does not wrap.
	Sent uint64 `json:"sent"`
	// Dropped is the number of the last frame of a resent type that is not in Frames.
	Dropped uint64 `json:"dropped"`
	// Frames ends with number Sent, and has all that the client may lack.
	Frames [][]byte `json:"-"`
}

package connection

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

// inbox turns the client's frames into inputs, each once, and keeps them until the session takes them.
type inbox struct {
	inputs []Input
	// bytes is the size of the inputs.
	bytes int
	// heard is the number of the client's last frame of a resent type, and seen that of any.
	heard, seen uint32
	// taken is like heard, for the inputs that the session has taken.
	taken uint32
	// answers counts those to callbacks.
	answers int
	// read is the size of all frames so far. The session's last batch covers batched of that, and its journal committed.
	read, batched, committed int
}

func (in *inbox) repeats(f *frame.Frame) bool {
	return f.Type.Resent() && in.heard != frame.None && frame.Ahead(f.Number, in.heard) <= 0
}

// receive makes one input of each group of answers. That tells a successor how far the client has been heard.
func (in *inbox) receive(f *frame.Frame, answerGroup int) error {
	switch f.Type {
	case frame.Call:
		in.read += len(f.Data)
		in.post(Input{Kind: Call, Number: f.Number, Data: f.Data})
	case frame.CallbackResponse:
		in.answers++
		if in.answers%answerGroup == 0 {
			in.post(Input{Kind: Answer, Number: f.Number})
		}
	case frame.Heartbeat:
		in.post(Input{Kind: Heartbeat, Number: f.Number})
	case frame.Terminate:
		in.post(Input{Kind: Terminate})
	default:
		return frame.Malformedf("a client cannot send a frame of type %d within a session", f.Type)
	}
	in.read += overhead
	in.seen = f.Number
	if f.Type.Resent() {
		in.heard = f.Number
	}
	return nil
}

func (in *inbox) post(input Input) {
	in.inputs, in.bytes = append(in.inputs, input), in.bytes+input.Size()
}

// take returns the inputs, and their size.
func (in *inbox) take(single bool) (taken []Input, size int) {
	taken, in.inputs = in.inputs, nil
	if single && len(taken) > 1 {
		taken, in.inputs = taken[:1:1], taken[1:]
	}
	for _, input := range taken {
		size += input.Size()
	}
	in.bytes, in.batched = in.bytes-size, in.read
	in.noteTaken(taken)
	return taken, size
}

func (in *inbox) noteTaken(inputs []Input) {
	for _, input := range inputs {
		if input.Kind == Call || input.Kind == Answer {
			in.taken = input.Number
		}
	}
}

// checkHistory takes the oldest frame that a client has kept. The client libraries
// rewind to the last that was heard, so they need that one too.
func (in *inbox) checkHistory(oldest uint32) error {
	lacking := frame.Ahead(oldest, in.heard)
	if in.heard == frame.None { // they rewind to their first
		lacking = frame.Ahead(oldest, in.seen) - 1
	}
	if oldest == frame.None || lacking <= 0 {
		return nil
	}
	return fmt.Errorf("%w: the client has kept too few; raise its setting messageQueue.size by %d at least, as docs/fedpro.md describes", ErrShortHistory, lacking)
}

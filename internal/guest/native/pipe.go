package native

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// childMark is in the environment of a program that a node has started, with one of two values.
const childMark, markGuest, markOwn = "P2PFED_GUEST", "1", "own"

// greeting follows whatever a model's packages print as they start. Its numbers
// are the versions of this protocol and of the frames.
var greeting = fmt.Sprintf("%s2.%d\n", greetingPrefix, wire.Version)

const greetingPrefix = "\x00p2pfed guest "

type kind byte

const (
	// From the node.
	kindRun     kind = iota // a run, without its plan if the child has that
	kindStart               // start
	kindUpdate              // nothing; it is to take the last kindRun of its federation
	kindApplied             // the index up to which the child has been told of the log
	kindFile                // name, data
	kindEquip               // the folder of compiled guests
	kindLoad                // whether there is a state, state
	kindDeliver             // frame
	kindTick                // paused, the generation of its taps
	kindStored              // nothing
	kindStop                // whether it is its federation's last
	kindAnswer              // the answer to a call of its bridge
	kindWake                // nothing; its bridge wants to be polled
	kindTry                 // a model's name, values for its parameters

	// From the child.
	kindTransmit // node, frame
	kindCapture  // capture, state, records, pieces
	kindTrace    // a trace.Kind
	kindStatus   // status
	kindPropose  // a command
	kindCopy     // a record for the taps
	kindBridge   // a call of its bridge
	kindEnded    // nothing
	kindTried    // nothing
)

type start struct {
	Incarnation pool.Incarnation `json:"incarnation"`
	Node        wire.NodeID      `json:"node"`
	Unstable    int64            `json:"unstable"`
	Tapped      uint64           `json:"tapped"`
}

type capture struct {
	Round   pool.Round   `json:"round"`
	Floor   vtime.Key    `json:"floor"`
	Summary pool.Summary `json:"tally"`
	Follows int          `json:"follows"`
}

// status answers each tick.
type status struct {
	Alive    bool              `json:"alive"`
	Progress federate.Progress `json:"progress"`
	Fault    *federate.Fault   `json:"fault"`
}

func encode[T start | capture | status | pool.Run | modelabi.Values](v T) []byte {
	text, _ := json.Marshal(v) // these have been through JSON, or are numbers and text
	return text
}

// keptBuffer is the largest buffer that an outbox holds on to.
const keptBuffer = 1 << 20

// outbox queues messages. Their senders have their own flow control.
type outbox struct {
	mu     sync.Mutex
	queued []byte
	due    atomic.Bool // something is queued

	writing sync.Mutex
	spare   []byte
}

func (o *outbox) post(k kind, slot uint64, parts ...[]byte) {
	var space [10]byte
	head := wire.AppendUint(space[:0], slot)
	size := len(head)
	for _, part := range parts {
		size += len(part)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.queued = append(wire.AppendUint(append(slices.Grow(o.queued, 1+len(space)+size), byte(k)), size), head...)
	o.due.Store(true)
	for _, part := range parts {
		o.queued = append(o.queued, part...)
	}
}

func (o *outbox) flush(w io.Writer) error {
	if !o.due.Load() {
		return nil
	}
	o.writing.Lock()
	defer o.writing.Unlock()
	o.mu.Lock()
	o.due.Store(false)
	o.queued, o.spare = o.spare[:0], o.queued
	o.mu.Unlock()
	if len(o.spare) == 0 {
		return nil
	}
	_, err := w.Write(o.spare)
	if cap(o.spare) > keptBuffer {
		o.spare = nil
	}
	return err
}

// receive returns a body that the caller may keep, if admit allows its size.
func receive(in *bufio.Reader, admit func(size uint64) error) (kind, []byte, error) {
	k, err := in.ReadByte()
	if err != nil {
		return 0, nil, err
	}
	size, err := binary.ReadUvarint(in)
	if err == nil {
		err = admit(size)
	}
	if err != nil {
		return 0, nil, err
	}
	body := make([]byte, size)
	_, err = io.ReadFull(in, body)
	return kind(k), body, err
}

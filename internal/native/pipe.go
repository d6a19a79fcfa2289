// Package native runs a federate in a child process, for models that are
// shipped as a native program. The child has the engine and the LRC too, so only
// frames and checkpoints cross the pipes, and local events cost nothing more.
//
// The child first writes greeting. After that each message, in either direction,
// is a kind, a length and a body.
package native

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"sync"

	"github.com/p2pfed/p2pfed/internal/federate"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// childMark is in the environment of a program that a node has started.
const childMark = "P2PFED_GUEST"

// greeting follows whatever a model's packages print as they start. Its numbers
// are the versions of this protocol and of the frames.
var greeting = fmt.Sprintf("%s1.%d\n", greetingPrefix, wire.Version)

const greetingPrefix = "\x00p2pfed guest "

type kind byte

const (
	// From the node.
	kindStart   kind = iota // start
	kindFile                // name, data
	kindLoad                // whether there is a state, state
	kindUpdate              // a run without its plan
	kindDeliver             // frame
	kindTick                // paused
	kindStored              // nothing

	// From the child.
	kindTransmit // node, frame
	kindCapture  // capture, state, records, pieces
	kindTrace    // a trace.Kind
	kindStatus   // status
	kindPropose  // a command
)

type start struct {
	Incarnation pool.Incarnation `json:"incarnation"`
	Run         *pool.Run        `json:"run"`
	Unstable    int64            `json:"unstable"`
}

type capture struct {
	Round   pool.Round `json:"round"`
	Floor   vtime.Key  `json:"floor"`
	Tally   pool.Tally `json:"tally"`
	Follows int        `json:"follows"`
}

// status answers each tick.
type status struct {
	Alive    bool              `json:"alive"`
	Progress federate.Progress `json:"progress"`
	Fault    *federate.Fault   `json:"fault"`
}

func encode[T start | capture | status | pool.Run](v T) []byte {
	text, _ := json.Marshal(v) // these have been through JSON, or are numbers and text
	return text
}

// keptBuffer is the largest that an outbox holds on to.
const keptBuffer = 1 << 20

// outbox queues messages. Their senders have their own flow control.
type outbox struct {
	mu     sync.Mutex
	queued []byte

	writing sync.Mutex
	spare   []byte
}

func (o *outbox) post(k kind, parts ...[]byte) {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	o.queued = wire.AppendUint(append(o.queued, byte(k)), size)
	for _, part := range parts {
		o.queued = append(o.queued, part...)
	}
}

func (o *outbox) flush(w io.Writer) error {
	o.writing.Lock()
	defer o.writing.Unlock()
	if cap(o.spare) > keptBuffer {
		o.spare = nil
	}
	o.mu.Lock()
	o.queued, o.spare = o.spare[:0], o.queued
	o.mu.Unlock()
	if len(o.spare) == 0 {
		return nil
	}
	_, err := w.Write(o.spare)
	return err
}

// receive returns a body that the caller may keep.
func receive(in *bufio.Reader, limit int64) (kind, []byte, error) {
	k, err := in.ReadByte()
	if err != nil {
		return 0, nil, err
	}
	size, err := binary.ReadUvarint(in)
	if err != nil {
		return 0, nil, err
	} else if size > uint64(limit) {
		return 0, nil, wire.ErrMalformed
	}
	body := make([]byte, size)
	_, err = io.ReadFull(in, body)
	return kind(k), body, err
}

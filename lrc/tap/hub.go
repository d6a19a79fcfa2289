package tap

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"hash/maphash"
	"io"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Limits of a hub.
const (
	// maxTaps is how many a pool has at once, since each reaches every node.
	maxTaps = 16
	// maxQueued is the bytes for one tap, beyond which records are dropped.
	maxQueued = 32 << 20
	// patience is how long a queue outlives its stream, so that a tap that returns can be told what it has missed.
	patience = time.Minute
	// maxRequest has room for the names, however JSON spells them.
	maxRequest = 16 * MaxNames
)

const (
	// heartbeat is the longest that a stream is silent.
	heartbeat = time.Second
	// gather lets records share a write, so that a sender seldom has a goroutine to wake.
	gather = 5 * time.Millisecond
)

// Stream is a connection between a tap and a hub. The tap sends a request as a
// line of JSON, and at last one of the orders. The hub sends records, each after
// its size and the time at which the hub got it.
type Stream interface {
	io.ReadWriteCloser
	SetReadDeadline(time.Time) error
	SetWriteDeadline(time.Time) error
}

type request struct {
	Version int             `json:"version"`
	Tap     uint64          `json:"tap"`
	Subject hosting.Subject `json:"subject"`
	Classes filter          `json:"classes,omitempty"`
}

const (
	orderFinish = 'f' // send what is queued, and a goodbye
	orderQuit   = 'q'
)

// Hub is a node's hosting.Taps. The zero value is ready.
type Hub struct {
	tapped atomic.Pointer[map[hosting.Subject]uint64]

	mu         sync.Mutex
	queues     []*queue
	generation uint64
	closed     bool
	serving    sync.WaitGroup
}

// queue is what a hub keeps for one tap.
type queue struct {
	request
	identity uint64
	// outlet is nil while no stream serves it, and streams counts those that have.
	outlet  *outlet
	streams int
	records []byte
	// given counts the records for the tap, and taken those up to the last take, dropped ones too.
	given, taken uint64
	models       map[uint64]bool // by hash
}

// outlet is a stream that serves a queue.
type outlet struct {
	Stream
	wake               chan struct{}
	finishing, aborted atomic.Bool
}

func (o *outlet) signal() {
	select {
	case o.wake <- struct{}{}:
	default:
	}
}

// finish has the outlet send what is queued and end, within a time unless that is 0.
func (o *outlet) finish(within time.Duration) {
	o.finishing.Store(true)
	if within > 0 {
		_ = o.SetWriteDeadline(time.Now().Add(within)) // it may have ended already
	}
	o.signal()
}

// abort has the outlet end at once, and leave the queue to the next.
func (o *outlet) abort() {
	o.aborted.Store(true)
	o.finish(time.Nanosecond)
}

// Tapped implements hosting.Taps.
func (h *Hub) Tapped(s hosting.Subject) uint64 {
	if tapped := h.tapped.Load(); tapped != nil {
		return (*tapped)[s]
	}
	return 0
}

var modelSeed = maphash.MakeSeed()

// Copy implements hosting.Taps.
func (h *Hub) Copy(s hosting.Subject, record []byte) {
	in, now := wire.NewReader(record), time.Now()
	kind, serial, class := readHead(&in)
	if in.Err() != nil || kind > missed || len(record) > maxRecord {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, q := range h.queues {
		switch {
		case q.Subject != s || len(class) > 0 && !q.Classes.passes(string(class)):
			continue
		case kind == missed:
			q.given += serial
		case kind == model: // every federate sends the same, and once is enough
			if sum := maphash.Bytes(modelSeed, record); !q.models[sum] && len(q.records) < 4*maxQueued {
				q.models[sum], q.records = true, appendEntry(q.records, now, record)
			}
		default:
			q.given++
			if len(q.records) < maxQueued {
				q.records = appendEntry(q.records, now, record)
			}
		}
		if q.outlet != nil {
			q.outlet.signal()
		}
	}
}

func appendEntry(b []byte, at time.Time, record []byte) []byte {
	return append(wire.AppendWord(binary.AppendUvarint(b, uint64(8+len(record))), uint64(at.UnixMicro())), record...)
}

func appendNote(b []byte, kind Kind, serial uint64) []byte {
	return appendEntry(b, time.Now(), (&Record{Kind: kind, Serial: serial}).append(nil))
}

// Serve serves a tap's stream until either ends, and closes it.
func (h *Hub) Serve(s Stream) {
	defer s.Close()
	var r request
	_ = s.SetReadDeadline(time.Now().Add(patience)) // the read fails too if this does
	in := bufio.NewReader(io.LimitReader(s, maxRequest))
	if line, err := in.ReadBytes('\n'); err != nil || json.Unmarshal(line, &r) != nil {
		return
	}
	_ = s.SetReadDeadline(time.Time{}) // likewise
	o := &outlet{Stream: s, wake: make(chan struct{}, 1)}
	q, out := h.open(r, o)
	if q == nil {
		_ = s.SetWriteDeadline(time.Now().Add(heartbeat)) // likewise
		_, _ = s.Write(out)                               // the tap takes silence for a refusal too
		return
	}
	defer h.serving.Done()
	ordered := make(chan bool, 1)
	go func() {
		order, err := in.ReadByte()
		ordered <- err == nil
		if order == orderFinish {
			o.finish(0)
		} else {
			o.abort()
		}
	}()
	h.writeRecords(q, o, out)
	_ = s.SetReadDeadline(time.Now().Add(heartbeat)) // likewise
	h.release(q, o, <-ordered)
}

// open returns the first records for a stream, and its queue unless they are a refusal.
func (h *Hub) open(r request, o *outlet) (*queue, []byte) {
	refuse := func(why string) (*queue, []byte) {
		return nil, appendEntry(nil, time.Now(), (&Record{Kind: goodbye, Tag: []byte(why)}).append(nil))
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	i := slices.IndexFunc(h.queues, func(q *queue) bool { return q.Tap == r.Tap })
	if i < 0 && len(h.queues) >= maxTaps {
		h.queues = slices.DeleteFunc(h.queues, func(q *queue) bool { return q.outlet == nil })
	}
	switch {
	case h.closed:
		return refuse("it is stopping")
	case r.Version != wire.Version:
		return refuse("it has another release of p2pfed")
	case i < 0 && len(h.queues) >= maxTaps:
		return refuse(tooMany)
	case i < 0:
		i, h.queues = len(h.queues), append(h.queues, &queue{request: r, identity: rand.Uint64() | 1})
	}
	q := h.queues[i]
	if q.outlet != nil {
		q.outlet.abort()
	}
	q.outlet, q.streams, q.models = o, q.streams+1, map[uint64]bool{}
	h.serving.Add(1)
	h.publish(q.Subject)
	return q, appendNote(appendNote(nil, hello, q.identity), tally, q.taken)
}

// publish updates what Tapped returns after a change of queues, and gives one subject a new generation.
func (h *Hub) publish(renewed hosting.Subject) {
	h.generation++
	tapped := map[hosting.Subject]uint64{}
	for _, q := range h.queues {
		tapped[q.Subject] = h.Tapped(q.Subject)
		if q.Subject == renewed {
			tapped[q.Subject] = h.generation
		}
	}
	if len(tapped) == 0 {
		h.tapped.Store(nil)
	} else {
		h.tapped.Store(&tapped)
	}
}

// writeRecords writes out, and then the queue's records as they come.
func (h *Hub) writeRecords(q *queue, o *outlet, out []byte) {
	beat := time.NewTicker(heartbeat)
	defer beat.Stop()
	for last := false; ; {
		if _, err := o.Write(out); err != nil || last {
			return
		}
		select {
		case <-o.wake:
			if !o.finishing.Load() {
				time.Sleep(gather)
			}
		case <-beat.C:
			out = nil // it may have grown large
		}
		h.mu.Lock()
		if o.aborted.Load() {
			h.mu.Unlock()
			return
		}
		out, q.records, q.taken, last = appendNote(q.records, tally, q.given), out[:0], q.given, o.finishing.Load()
		h.mu.Unlock()
		if last {
			out = appendNote(out, goodbye, 0)
		}
	}
}

// release detaches an outlet from its queue. The queue goes at once if its tap has said that it is done.
func (h *Hub) release(q *queue, o *outlet, done bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if q.outlet != o {
		return
	} else if done {
		h.remove(q)
		return
	}
	streams := q.streams
	q.outlet = nil
	time.AfterFunc(patience, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		if q.streams == streams {
			h.remove(q)
		}
	})
}

func (h *Hub) remove(q *queue) {
	h.queues = slices.DeleteFunc(h.queues, func(other *queue) bool { return other == q })
	h.publish(hosting.Subject{})
}

// Close gives the taps a moment to take what is queued.
func (h *Hub) Close() error {
	h.mu.Lock()
	h.closed = true
	for _, q := range h.queues {
		if q.outlet != nil {
			q.outlet.finish(heartbeat)
		}
	}
	h.mu.Unlock()
	h.serving.Wait()
	return nil
}

package tap

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const (
	// maxRecord has room for the largest message.
	maxRecord = 65 << 20
	// maxBatch is how many records a feed hands over at once.
	maxBatch    = 256
	redialEvery = 100 * time.Millisecond
	tooMany     = "it serves too many taps"
)

var errUnreachable = errors.New("the tap has lost touch with it")

// feed brings a listener the records of one node.
type feed struct {
	*listener
	id   wire.NodeID
	name string
	// late is set once the tap has started, so that a new queue may have missed something.
	late bool
	// answered gets the outcome of the first try: a refusal, or "".
	answered chan string
	// hasSent is set once the node has had a federate of the subject. The silence of any other node is no gap.
	hasSent atomic.Bool

	// identity is that of the hub's queue, and counted how many of its records are accounted for.
	identity, counted uint64
	tried, warned     bool
}

type entry struct {
	Record
	wall time.Time
}

func (f *feed) run(ctx context.Context) {
	defer f.answer("")
	for over := false; ctx.Err() == nil; {
		var err error
		if state, _ := f.View(); state.IsUp(f.id) || !f.tried {
			err = f.follow(ctx)
		}
		f.answer("")
		f.late = true
		if err != nil && ctx.Err() == nil {
			f.warn(ctx, err.Error())
		}
		select {
		case <-f.over:
			if err == nil || over { // otherwise its queue may be worth one more try
				return
			}
			over = true
		case <-ctx.Done():
		case <-time.After(redialEvery):
		}
	}
}

func (f *feed) answer(refusal string) {
	if !f.tried {
		f.tried = true
		f.answered <- refusal
	}
}

// warn tells of a gap, once until the node is heard again.
func (f *feed) warn(ctx context.Context, reason string) {
	if !f.warned && f.hasSent.Load() {
		f.warned = true
		f.enqueue(ctx, func() { f.gap(f.name, reason) })
	}
}

func (f *feed) enqueue(ctx context.Context, do func()) {
	select {
	case f.work <- do:
	case <-ctx.Done():
	}
}

// follow reads one stream. It returns nil after the hub's goodbye.
func (f *feed) follow(ctx context.Context) error {
	dialling, cancel := context.WithTimeout(ctx, f.Timeout)
	s, err := f.Open(dialling, f.id)
	cancel()
	if err != nil {
		return errUnreachable
	}
	defer s.Close()
	send := func(data ...byte) {
		_ = s.SetWriteDeadline(time.Now().Add(f.Timeout)) // the hub's silence shows any failure
		_, _ = s.Write(data)
	}
	text, _ := json.Marshal(f.request) // it always encodes
	send(append(text, '\n')...)
	read, ordered := make(chan struct{}), make(chan struct{})
	defer func() { close(read); <-ordered }()
	go func() {
		defer close(ordered)
		select {
		case <-f.over:
			if ctx.Err() == nil {
				send(orderFinish)
			}
		case <-ctx.Done():
		case <-read:
		}
		select {
		case <-ctx.Done():
		case <-read:
		}
		if ctx.Err() != nil {
			send(orderQuit)
			s.Close()
		}
	}()
	return f.read(ctx, bufio.NewReaderSize(deadlineReader{s, f.Timeout + heartbeat}, 64<<10))
}

// deadlineReader gives each read its own deadline, so the time that a slow tap takes between
// two reads does not count as the hub's silence.
type deadlineReader struct {
	Stream
	timeout time.Duration
}

func (p deadlineReader) Read(b []byte) (int, error) {
	_ = p.SetReadDeadline(time.Now().Add(p.timeout)) // the read fails too if this does
	return p.Stream.Read(b)
}

func (f *feed) read(ctx context.Context, in *bufio.Reader) error {
	var batch []entry
	flush := func() {
		if entries := batch; len(entries) > 0 {
			batch = nil
			f.enqueue(ctx, func() { f.show(entries) })
		}
	}
	defer flush()
	for size := 0; ctx.Err() == nil; {
		e, err := readEntry(in)
		if err != nil {
			return errUnreachable
		}
		switch e.Kind {
		case hello:
			f.answer("")
			if f.identity != e.Serial {
				f.begin(ctx, e.Serial)
			}
			f.warned = false
		case tally:
			if e.Serial > f.counted {
				e.Serial, f.counted = e.Serial-f.counted, e.Serial
				batch = append(batch, e)
			}
			flush()
		case goodbye:
			f.answer(string(e.Tag))
			if len(e.Tag) > 0 {
				return errors.New(string(e.Tag))
			}
			return nil
		default:
			batch, size = append(batch, e), size+len(e.Values)
			if e.Kind != model {
				f.counted++
			}
		}
		if len(batch) >= maxBatch || size > keptScratch {
			flush()
			size = 0
		}
	}
	return nil
}

// begin starts to count for a new queue of the hub.
func (f *feed) begin(ctx context.Context, identity uint64) {
	if state, _ := f.View(); f.late && slices.Contains(f.hosts(state), f.id) {
		f.hasSent.Store(true)
		f.warn(ctx, "its federates were there before the tap reached it")
	}
	f.identity, f.counted = identity, 0
}

func readEntry(in *bufio.Reader) (e entry, err error) {
	size, err := binary.ReadUvarint(in)
	if err != nil {
		return e, err
	} else if size > 8+maxRecord {
		return e, wire.ErrMalformed
	}
	data, err := wire.ReadGradually(in, nil, int(size))
	if err != nil {
		return e, err
	}
	r := wire.NewReader(data)
	const year10000 = 253402300800e6 // JSON has no later date
	e.wall = time.UnixMicro(int64(min(r.Word(), year10000-1))).UTC()
	e.Record = readRecord(&r)
	return e, r.Err()
}

// show runs on the listener's goroutine.
func (f *feed) show(entries []entry) {
	for i := 0; i < len(entries) && f.err == nil; i++ {
		switch e := &entries[i]; e.Kind {
		case model:
			var modules [][]byte
			for in := wire.NewReader(e.Values); in.More(); {
				modules = append(modules, in.Bytes())
			}
			f.introduce(vtime.Kind(e.Serial), modules)
		case tally:
			f.write(&line{Kind: Dropped, Wall: e.wall, Node: f.name, Count: e.Serial})
		default:
			f.decode(&e.Record, e.wall)
		}
	}
}

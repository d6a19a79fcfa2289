package journal

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const failureTicks = 5

// trio is three stores with one log, in one thread.
type trio struct {
	t       *testing.T
	stores  [4]*Store // by node, from 1
	folders [4]fake.Folder
	state   *pool.State
	actors  fake.Scheduler
	// inFlight is what the network and the log have yet to do.
	inFlight []func()
	// dark nodes cannot be reached, nor reach the log. Silent ones take data, and drop it.
	dark, silent [4]bool
	// While electing is set, the log keeps its entries in uncommitted.
	electing    bool
	uncommitted []func()
	random      uint64
}

func newTrio(t *testing.T) *trio {
	p := &trio{t: t, state: &pool.State{}}
	for id := wire.NodeID(1); id <= 3; id++ {
		m := &pool.Member{ID: id}
		m.Role, m.Presence = pool.Administrator, pool.Up
		p.state.Members = append(p.state.Members, m)
		p.folders[id] = fake.Folder{}
		p.stores[id] = NewStore(Config{
			Folder: p.folders[id], Booted: 1000, FailureTicks: failureTicks, Dial: p.dial, Scheduler: &p.actors,
			Random: func() uint64 { p.random++; return p.random },
			View:   func() View { return View{Self: id, State: p.state, Leader: 1, Serving: true} },
			Ask: func(c pool.Command, done func(error)) func() {
				c.By = id
				p.inFlight = append(p.inFlight, func() { p.apply(c, done) })
				return func() {}
			},
		})
	}
	return p
}

func (p *trio) apply(c pool.Command, done func(error)) {
	if p.electing {
		p.uncommitted = append(p.uncommitted, func() { p.apply(c, done) })
		return
	} else if p.dark[c.By] {
		p.stores[c.By].after(1, func() { p.apply(c, done) })
		return
	}
	var outcome error
	p.state, outcome = p.state.Apply(p.state.Index+1, c)
	done(outcome)
}

// pipeEnd is a Stream that delivers in small pieces.
type pipeEnd struct {
	*trio
	node      wire.NodeID
	near, far *Receiver
	ended     *bool
}

func (p *trio) dial(to wire.NodeID, near Receiver) Stream {
	var far Receiver
	ended := false
	far = p.stores[to].Accept(pipeEnd{p, to, &far, &near, &ended})
	dialer := pipeEnd{p, to, &near, &far, &ended}
	if p.dark[to] {
		dialer.Close()
	}
	return dialer
}

func (e pipeEnd) Write(data []byte) (int, error) {
	for piece := range slices.Chunk(slices.Clone(data), 7+len(data)/3) {
		e.inFlight = append(e.inFlight, func() {
			if !*e.ended && !e.silent[e.node] {
				(*e.far).Receive(piece)
			}
		})
	}
	return len(data), nil
}

func (e pipeEnd) Reset() { e.Close() }

func (e pipeEnd) Close() {
	e.inFlight = append(e.inFlight, func() {
		if !*e.ended {
			*e.ended = true
			(*e.near).Ended(io.EOF)
			(*e.far).Ended(io.EOF)
		}
	})
}

// eventually runs the stores, and ticks whenever they are idle.
func (p *trio) eventually(what string, condition func() bool) {
	p.t.Helper()
	for range 100 * failureTicks {
		for p.actors.Run(); len(p.inFlight) > 0; p.actors.Run() {
			next := p.inFlight[0]
			p.inFlight = p.inFlight[1:]
			next()
		}
		if condition() {
			return
		}
		for _, s := range p.stores[1:] {
			s.Tick()
		}
	}
	p.t.Fatal("waited in vain for " + what)
}

const key = 7

func (p *trio) copies() []pool.JournalCopy { return p.state.Journals.Find(key).Copies }

func (p *trio) file(c pool.JournalCopy) *fake.File {
	return p.folders[c.Node][p.stores[c.Node].file(c.File).name]
}

// author keeps what a writer is told.
type author struct {
	*Writer
	committed uint64
	lost      error
}

func (a *author) asOwner() Owner {
	return Owner{Key: key, Grace: 3 * time.Second, Lost: func(err error) { a.lost = err }, Committed: func(n uint64) { a.committed = max(a.committed, n) }}
}

func text(s string) Base { return func(w *bufio.Writer) { _, _ = w.WriteString(s) } }

// write makes a journal on node 1 whose records from its last base on are b and c.
// Each base takes two records.
func (p *trio) write() *author {
	a := &author{}
	var err error
	a.Writer, _, err = p.stores[1].Create(a.asOwner(), text("a"))
	if err != nil {
		p.t.Fatal(err)
	}
	a.Rebase(text("b"))
	a.Append([]byte("c"))
	p.eventually("the commit", func() bool { return a.committed == 5 })
	return a
}

// take returns the records that a node finds.
func (p *trio) take(on wire.NodeID) (found string, outcome error) {
	p.t.Helper()
	var r *Reader
	p.stores[on].Take(new(author).asOwner(), func(_ *Writer, reader *Reader, err error) { r, outcome = reader, err })
	p.eventually("the takeover", func() bool { return r != nil || outcome != nil })
	if outcome != nil {
		return "", outcome
	}
	defer r.Close()
	var records [][]byte
	data, err := io.ReadAll(r)
	for ; err == nil; data, err = r.Next() {
		records = append(records, data)
	}
	if !errors.Is(err, io.EOF) || p.copies()[0].Node != on {
		p.t.Fatalf("node %d read up to %v, and the copies are %v", on, err, p.copies())
	}
	return fmt.Sprintf("%s", records), nil
}

func (p *trio) wantTake(on wire.NodeID, want string) {
	p.t.Helper()
	if got, err := p.take(on); got != want {
		p.t.Fatalf("node %d took %.80s, %v; want %.80s", on, got, err, want)
	}
}

func TestAWriterThatCannotBeReachedCommitsNothingAfterATakeover(t *testing.T) {
	p := newTrio(t)
	a := p.write()
	p.dark[1] = true
	p.wantTake(2, "[b c]")
	a.Append([]byte("late"))
	p.dark[1] = false
	p.eventually("the writer to learn of it", func() bool { return a.lost != nil })
	if a.committed != 5 {
		t.Errorf("%d records are committed", a.committed)
	}
	p.wantTake(3, "[b c]")
}

func TestATakeoverStopsAWriterThatLives(t *testing.T) {
	p := newTrio(t)
	a := p.write()
	p.wantTake(2, "[b c]")
	if late := a.Append([]byte("late")); !errors.Is(a.lost, pool.ErrSuperseded) || late <= a.committed {
		t.Errorf("it ended with %v, and %d of %d records committed", a.lost, a.committed, late)
	}
}

func TestATakeoverPassesOverASilentCopy(t *testing.T) {
	p := newTrio(t)
	p.write()
	p.silent[1] = true
	p.wantTake(p.copies()[1].Node, "[b c]")
}

func TestALostBackupIsReplaced(t *testing.T) {
	for name, lose := range map[string]func(*trio, wire.NodeID){
		"stopped": func(p *trio, id wire.NodeID) { p.dark[id] = true; p.stores[id].Close() },
		"silent":  func(p *trio, id wire.NodeID) { p.silent[id] = true },
	} {
		p := newTrio(t)
		a := p.write()
		lost := p.copies()[1].Node
		lose(p, lost)
		a.Append([]byte("d"))
		p.eventually("the commit", func() bool { return a.committed == 6 })
		if c := p.copies(); c[1].Node == lost || !bytes.Equal(p.file(c[0]).Data, p.file(c[1]).Data) {
			t.Errorf("after a %s backup the new one is %v, with %q", name, c[1], p.file(c[1]).Data)
		}
	}
}

func TestALargeBaseCountsOnlyOnceItIsWhole(t *testing.T) {
	p, large := newTrio(t), strings.Repeat("large", partSize)
	a := p.write()
	last, size := a.Rebase(text(large))
	p.eventually("the commit", func() bool { return a.committed == last })
	if size != len(large) {
		t.Errorf("the base has %d bytes, want %d", size, len(large))
	}
	a.Rebase(func(w *bufio.Writer) {
		text(large + "r")(w)
		a.cause.Store(&errClosed) // its node dies
	})
	p.dark[1] = true
	p.wantTake(3, "["+large+"]")
}

func TestAFullJournalSaysSo(t *testing.T) {
	p := newTrio(t)
	a := p.write()
	a.file.size = MaxSize - recordHead
	refused := a.Append([]byte("d"))
	p.eventually("the writer to end", func() bool { return a.lost != nil })
	if !errors.Is(a.lost, ErrFull) || refused <= a.committed {
		t.Errorf("it ended with %v, and %d of %d records committed", a.lost, a.committed, refused)
	}
}

func TestOnlyASoundCopyIsTaken(t *testing.T) {
	for cause, spoil := range map[string]func([]byte) []byte{
		"is damaged":         func(data []byte) []byte { data[len(data)-1]++; return data },
		"has been restarted": func(data []byte) []byte { data[2]++; return data },
		"another release":    func(data []byte) []byte { data[0] = 1; return data },
		"damaged":            func([]byte) []byte { return nil },
	} {
		for spoiled := range 2 {
			p := newTrio(t)
			p.write().Close()
			p.eventually("the backup to be closed", func() bool { return true })
			for i, c := range p.copies() {
				if f := p.file(c); i <= spoiled {
					f.Data = spoil(f.Data)
				} else {
					f.Data = append(f.Data, appendRecord(nil, kindEntry, []byte("torn"))[:recordHead+1]...)
				}
			}
			if spoiled == 0 {
				p.wantTake(3, "[b c]")
			} else if _, err := p.take(3); !errors.Is(err, ErrGone) || !strings.Contains(err.Error(), cause) {
				t.Errorf("taking two bad copies gave %v, want %q", err, cause)
			}
		}
	}
}

func TestAJournalThatNobodyTakesIsSweptAway(t *testing.T) {
	p := newTrio(t)
	p.write().Close()
	ticks := 0
	p.eventually("the files to go", func() bool {
		ticks++
		return len(p.folders[1])+len(p.folders[2])+len(p.folders[3])+len(p.copies()) == 0
	})
	if ticks < 30+failureTicks {
		t.Errorf("it was swept after %d ticks, within its grace", ticks)
	}
}

func TestABackupIsKeptWhileTheEntryThatNamesItWaitsForAnElection(t *testing.T) {
	p := newTrio(t)
	a := p.write()
	p.electing = true
	a.backup.Load().abandon()
	p.eventually("the writer to propose another", func() bool { return len(p.uncommitted) > 0 })
	p.stores[1].Close()
	clear(p.folders[1]) // its machine is lost
	ticks := 0
	p.eventually("a few sweeps", func() bool { ticks++; return ticks > 3*sweepTicks })
	p.electing, p.inFlight = false, p.uncommitted
	p.wantTake(2, "[b c]")
}

// However a stream is cut into pieces, it has the records that reading it whole gives.
func FuzzSplitter(f *testing.F) {
	f.Add(appendRecord(appendRecord(appendRecord(nil, kindBasePart, []byte("base")), kindBaseEnd, nil), kindEntry, []byte("entry")), uint8(4))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		var want, got [][]byte
		in := bytes.NewReader(data)
		for record, err := readRecord(in); err == nil; record, err = readRecord(in) {
			want = append(want, record)
		}
		var s splitter
		for piece := range slices.Chunk(data, int(size)+1) {
			if s.split(piece, func(record []byte) error { got = append(got, slices.Clone(record)); return nil }) != nil {
				break
			}
		}
		if !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("got %x, want %x", got, want)
		}
	})
}

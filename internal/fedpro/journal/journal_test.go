package journal

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// trio is three stores with one log.
type trio struct {
	t      *testing.T
	stores map[wire.NodeID]*Store

	mu       sync.Mutex
	state    *pool.State
	outdated chan struct{}
	// dark nodes cannot be reached, nor reach the log.
	dark map[wire.NodeID]bool
}

type pipe struct{ net.Conn }

func (p pipe) Reset() error { return p.Close() }

func newTrio(t *testing.T, timeout time.Duration) *trio {
	p := &trio{t: t, stores: map[wire.NodeID]*Store{}, state: &pool.State{}, outdated: make(chan struct{}), dark: map[wire.NodeID]bool{}}
	for id := range wire.NodeID(3) {
		m := &pool.Member{ID: id + 1}
		m.Role, m.Presence = pool.Administrator, pool.Up
		p.state.Members = append(p.state.Members, m)
	}
	for _, m := range p.state.Members {
		p.stores[m.ID] = Open(Config{Dir: t.TempDir(), Booted: 1000, Timeout: timeout, Open: p.open,
			Agree: func(_ context.Context, c pool.Command) error { return p.agree(m.ID, c) },
			View: func() (*core.View, <-chan struct{}) {
				p.mu.Lock()
				defer p.mu.Unlock()
				return &core.View{Self: m.ID, State: p.state, Leader: 1, Serving: true}, p.outdated
			},
		})
		t.Cleanup(func() { p.stores[m.ID].Close() })
	}
	return p
}

func (p *trio) agree(by wire.NodeID, c pool.Command) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if c.By = by; p.dark[by] {
		return net.ErrClosed
	}
	p.state, err = p.state.Apply(p.state.Index+1, c)
	close(p.outdated)
	p.outdated = make(chan struct{})
	return err
}

func (p *trio) open(_ context.Context, to wire.NodeID) (Stream, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.dark[to] {
		return nil, net.ErrClosed
	}
	near, far := net.Pipe()
	go p.stores[to].Serve(pipe{far})
	return pipe{near}, nil
}

func (p *trio) darken(id wire.NodeID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dark[id] = true
}

func (p *trio) copies() []pool.JournalCopy {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.state.Journal(key).Copies
}

func (p *trio) eventually(what string, condition func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			p.t.Fatal("waited in vain for " + what)
		}
	}
}

const key = 7

// author keeps what a writer is told.
type author struct {
	*Writer
	mu        sync.Mutex
	committed uint64
	lost      atomic.Bool
}

func (a *author) owner() Owner {
	return Owner{Key: key, Grace: time.Millisecond, Lost: func(error) { a.lost.Store(true) }, Committed: func(n uint64) { a.raise(n) }}
}

func (a *author) raise(n uint64) uint64 {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.committed = max(a.committed, n)
	return a.committed
}

func text(s string) Base { return func(w *bufio.Writer) { _, _ = w.WriteString(s) } }

// write makes a journal on node 1 whose records from its last base on are b and c.
// Each base takes two records.
func (p *trio) write() (a *author) {
	a = &author{}
	var err error
	if a.Writer, _, err = p.stores[1].Create(a.owner(), text("a")); err != nil {
		p.t.Fatal(err)
	}
	a.Rebase(text("b"))
	a.Append([]byte("c"))
	p.eventually("the commit", func() bool { return a.raise(0) == 5 })
	return a
}

func (p *trio) take(on wire.NodeID, want string) {
	p.t.Helper()
	_, r, err := p.stores[on].Take(p.t.Context(), new(author).owner())
	if err != nil {
		p.t.Fatal(err)
	}
	defer r.Close()
	var records [][]byte
	data, err := io.ReadAll(r)
	for ; err == nil; data, err = r.Next() {
		records = append(records, data)
	}
	if got := fmt.Sprintf("%s", records); !errors.Is(err, io.EOF) || got != want || p.copies()[0].Node != on {
		p.t.Fatalf("node %d took %.80s, %v; want %.80s", on, got, err, want)
	}
}

func TestAWriterThatCannotBeReachedCommitsNothingAfterATakeover(t *testing.T) {
	p := newTrio(t, time.Minute)
	a := p.write()
	p.darken(1)
	p.take(2, "[b c]")
	a.Append([]byte("late"))
	if p.eventually("the writer to learn of it", a.lost.Load); a.raise(0) != 5 {
		t.Errorf("%d records are committed", a.raise(0))
	}
	p.take(3, "[b c]")
}

func TestALostSecondCopyIsReplaced(t *testing.T) {
	p := newTrio(t, time.Minute)
	a := p.write()
	lost := p.copies()[1].Node
	p.darken(lost)
	p.stores[lost].Close()
	a.Append([]byte("d"))
	p.eventually("the commit", func() bool { return a.raise(0) == 6 })
	v, _ := p.stores[1].cfg.View()
	second, err := p.stores[1].fetch(t.Context(), v.State, p.copies()[1])
	if err != nil {
		t.Fatal(err)
	}
	defer second.Close()
	if data, err := io.ReadAll(second); err != nil || p.copies()[1].Node == lost || len(data) != 4*recordHead+3 {
		t.Errorf("the second copy is %v, with %q, %v", p.copies()[1], data, err)
	}
}

func TestALargeBaseCountsOnlyOnceItIsWhole(t *testing.T) {
	p, large := newTrio(t, time.Minute), strings.Repeat("large", partSize)
	a := p.write()
	last, size := a.Rebase(text(large))
	if p.eventually("the commit", func() bool { return a.raise(0) == last }); size != len(large) {
		t.Errorf("the base has %d bytes, want %d", size, len(large))
	}
	a.Rebase(func(w *bufio.Writer) {
		text(large + "r")(w)
		a.cancel(errClosed) // its node dies
	})
	p.darken(1)
	p.take(3, "["+large+"]")
}

func TestAFullJournalSaysSo(t *testing.T) {
	p := newTrio(t, time.Minute)
	a := p.write()
	a.Writer.mu.Lock()
	a.file.size = MaxSize - recordHead
	a.Writer.mu.Unlock()
	refused := a.Append([]byte("d"))
	if p.eventually("the writer to end", a.lost.Load); !errors.Is(context.Cause(a.ctx), ErrFull) || refused <= a.raise(0) {
		t.Errorf("it ended with %v, and %d of %d records committed", context.Cause(a.ctx), a.raise(0), refused)
	}
}

func TestOnlyASoundCopyIsTaken(t *testing.T) {
	for name, spoil := range map[string]func([]byte) []byte{
		"damaged":  func(data []byte) []byte { data[len(data)-1]++; return data },
		"rebooted": func(data []byte) []byte { data[2]++; return data },
		"foreign":  func(data []byte) []byte { data[0]++; return data },
		"empty":    func([]byte) []byte { return nil },
	} {
		for spoiled := range 2 {
			p := newTrio(t, time.Minute)
			p.write().Close()
			for i, c := range p.copies() {
				path := p.stores[c.Node].file(c.File).path
				data, err := os.ReadFile(path)
				if i <= spoiled {
					data = spoil(data)
				} else {
					data = append(data, appendRecord(nil, kindEntry, []byte("torn"))[:recordHead+1]...)
				}
				if err := errors.Join(err, os.WriteFile(path, data, 0o600)); err != nil {
					t.Fatal(err)
				}
			}
			if spoiled == 0 {
				p.take(3, "[b c]")
			} else if _, _, err := p.stores[3].Take(t.Context(), new(author).owner()); !errors.Is(err, ErrGone) {
				t.Errorf("taking two %s copies gave %v", name, err)
			}
		}
	}
}

func TestAJournalThatNobodyTakesIsSweptAway(t *testing.T) {
	t.Parallel()
	p := newTrio(t, 900*time.Millisecond)
	p.write().Close()
	p.eventually("the files to go", func() bool {
		files := 0
		for _, s := range p.stores {
			entries, _ := os.ReadDir(s.cfg.Dir)
			files += len(entries)
		}
		return files+len(p.copies()) == 0
	})
}

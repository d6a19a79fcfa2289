package journal

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// ErrGone means that trying again will not help.
var ErrGone = errors.New("the pool has no such journal, or no sound copy of it")

// Take makes this node a journal's writer, and returns its records from the last
// base on. It goes on for as long as a copy keeps arriving.
func (s *Store) Take(ctx context.Context, o Owner) (*Writer, *Reader, error) {
	agreeing, cancel := context.WithTimeout(ctx, s.cfg.Timeout)
	defer cancel()
	if err := s.cfg.Agree(agreeing, pool.Command{}); err != nil {
		return nil, nil, err
	}
	v, _ := s.cfg.View()
	j := v.State.Journal(o.Key)
	w, err := s.copyAny(ctx, o, v.State, j)
	if err != nil {
		if v, _ = s.cfg.View(); v.State.Journal(o.Key).Term != j.Term {
			err = pool.ErrSuperseded
		}
		return nil, nil, err
	}
	select {
	case <-w.named:
	case <-ctx.Done():
		w.Close()
		return nil, nil, ctx.Err()
	case <-w.done:
		return nil, nil, context.Cause(w.ctx)
	}
	own, err := s.file(w.id).open()
	if err != nil {
		w.Close()
		return nil, nil, err
	}
	return w, &Reader{Records: w.appended.Load(), file: own, in: bufio.NewReaderSize(own, 64<<10)}, nil
}

// copyAny starts a writer from a sound copy. It tries the last writer's first, which stops one that lives.
func (s *Store) copyAny(ctx context.Context, o Owner, state *pool.State, j pool.Journal) (*Writer, error) {
	outcome := ErrGone
	for _, c := range j.Copies {
		from, err := s.fetch(ctx, state, c)
		if err == nil {
			var w *Writer
			w, err = s.newWriter(o, j, func(f *file) error { return f.fill(from) })
			from.Close()
			if err == nil {
				return w, nil
			}
		}
		if !errors.Is(err, errUnsound) {
			outcome = fmt.Errorf("its journal cannot be copied from node %q: %w", state.Name(c.Node), err)
		} else if errors.Is(outcome, ErrGone) {
			outcome = fmt.Errorf("%w; on node %q %w", outcome, state.Name(c.Node), err)
		}
	}
	return nil, outcome
}

func (s *Store) fetch(ctx context.Context, state *pool.State, c pool.JournalCopy) (contents, error) {
	if v, _ := s.cfg.View(); c.Node == v.Self {
		return s.seal(c.File)
	} else if !state.IsUp(c.Node) {
		return contents{}, errors.New("it is down")
	}
	stream, err := s.dial(ctx, c, opSeal)
	if err != nil {
		return contents{}, err
	}
	in := patient{stream, s.cfg.Timeout, context.AfterFunc(ctx, func() { _ = stream.Reset() })}
	record, err := readRecord(in)
	if err == nil && kindOf(record) != kindBaseEnd {
		err = refusal(record[recordHead:])
	}
	if err != nil {
		in.Close()
		return contents{}, err
	}
	size := wire.NewReader(record[recordHead:])
	return contents{&io.LimitedReader{R: in, N: int64(size.Word())}, in}, nil
}

// refusal is another node's reason why its copy is not sound.
type refusal string

func (r refusal) Error() string { return string(r) }
func (refusal) Unwrap() error   { return errUnsound }

// patient gives up on a stream that is silent for a time-out.
type patient struct {
	Stream
	timeout time.Duration
	unwatch func() bool
}

func (p patient) Close() error {
	p.unwatch()
	return p.Reset()
}

func (p patient) Read(b []byte) (int, error) {
	_ = p.SetDeadline(time.Now().Add(p.timeout)) // Read fails too if this does
	return p.Stream.Read(b)
}

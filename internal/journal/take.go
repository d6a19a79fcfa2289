package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// ErrGone means that trying again will not help.
var ErrGone = errors.New("the pool has no such journal, or no sound copy of it")

// Take makes this node a journal's writer, and returns the data of its records
// from the last base on. They are committed, and have the numbers from 1.
func (s *Store) Take(ctx context.Context, o Owner) (*Writer, [][]byte, error) {
	if err := s.cfg.Agree(ctx, pool.Command{}); err != nil {
		return nil, nil, err
	}
	v, _ := s.cfg.View()
	j := v.State.Journal(o.Key)
	records, err := s.fetchAny(ctx, v.State, j)
	if err != nil {
		if v, _ = s.cfg.View(); v.State.Journal(o.Key).Term != j.Term {
			err = pool.ErrSuperseded
		}
		return nil, nil, err
	}
	w, err := s.newWriter(o, j, records)
	if err != nil {
		return nil, nil, err
	}
	select {
	case <-w.named:
	case <-w.done:
		return nil, nil, context.Cause(w.ctx)
	}
	for i, record := range records {
		records[i] = record[recordHead:]
	}
	return w, records, nil
}

// fetchAny tries the writer's copy first, which stops a writer that lives.
func (s *Store) fetchAny(ctx context.Context, state *pool.State, j pool.Journal) ([][]byte, error) {
	outcome := ErrGone
	for _, c := range j.Copies {
		data, refused, err := s.fetch(ctx, state, c)
		if err != nil && !refused {
			outcome = fmt.Errorf("node %q, which has a copy of it, does not answer: %w", state.Name(c.Node), err)
		} else if records, damage := split(data); err == nil && damage == nil {
			return records, nil
		}
	}
	return nil, outcome
}

func (s *Store) fetch(ctx context.Context, state *pool.State, c pool.JournalCopy) (data []byte, refused bool, err error) {
	if v, _ := s.cfg.View(); c.Node == v.Self {
		data, err = s.seal(c.File)
		return data, err != nil, err
	} else if !state.IsUp(c.Node) {
		return nil, false, errors.New("it is down")
	}
	stream, err := s.dial(ctx, c, opSeal)
	if err != nil {
		return nil, false, err
	}
	defer stream.Reset() //nolint:errcheck // all has been read
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()
	record, err := readRecord(patient{stream, s.cfg.Timeout})
	if err != nil {
		return nil, false, err
	} else if record[recordHead-1] == 0 {
		return nil, true, errors.New(string(record[recordHead:]))
	}
	return record[recordHead:], false, nil
}

// patient gives up on a stream that is silent for a time-out.
type patient struct {
	Stream
	timeout time.Duration
}

func (p patient) Read(b []byte) (int, error) {
	_ = p.SetDeadline(time.Now().Add(p.timeout)) // Read fails too if this does
	return p.Stream.Read(b)
}

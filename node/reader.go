package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

var errRemoved = errors.New("the run was removed while they were read")

// runReader reads a run as it was at one moment. Meanwhile the pool may free the
// blocks: the line moves on, or the run is archived or removed. So a read that
// fails is tried again wherever the run is now, and means damage only if that is the same place.
type runReader struct {
	node *Node
	// state has the run and its branches. It is the pool's, or the archive's extract.
	state *pool.State
	run   *pool.Run
	// archived is nil until the run has been read from the archive.
	archived *archivedRun
}

// archivedRun is a run's entry in the archive.
type archivedRun struct {
	state   *pool.State
	records map[cid.CID]checkpoint.Records
	holders []wire.NodeID
}

// open finds a run as the pool has it now, if the pool can be asked; this node may be behind.
func (n *Node) open(ctx context.Context, id string) (*runReader, error) {
	state, err := n.stateWith(ctx, id)
	if err != nil {
		return nil, err
	}
	r := &runReader{node: n, state: state, run: state.Run(id)}
	if r.run != nil {
		return r, nil
	}
	if r.archived, err = n.readArchived(ctx, id); errors.Is(err, errRemoved) {
		return nil, noSuchRun(id)
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the run %s from the pool's archive: %w", id, err)
	}
	r.state, r.run = r.archived.state, r.archived.state.Run(id)
	return r, nil
}

func (n *Node) readArchived(ctx context.Context, id string) (*archivedRun, error) {
	volume, item := n.view().State.Archive.Find(id)
	for volume != nil {
		a, err := n.readEntry(ctx, volume, item)
		if err == nil || ctx.Err() != nil {
			return a, err
		}
		n.catchUp(ctx)
		before := volume
		if volume, item = n.view().State.Archive.Find(id); volume != nil && sameCheckpoint(*volume.Files, *before.Files) {
			return nil, err
		}
	}
	return nil, errRemoved
}

func (n *Node) readEntry(ctx context.Context, volume *pool.Run, item pool.Item) (*archivedRun, error) {
	done, answered := promise[[]byte]()
	n.core.Store().Entry(volume, item, done)
	a, err := receive(ctx, n, answered)
	if err := errors.Join(a.err, err); err != nil {
		return nil, err
	}
	entry, err := checkpoint.DecodeEntry(a.value)
	if err != nil {
		return nil, err
	}
	state, err := pool.Decode(entry.Description)
	if err != nil {
		return nil, err
	} else if state.Run(item.ID) == nil {
		return nil, errors.New("the archive has another run in its place")
	}
	return &archivedRun{state, entry.Records, volume.Files.Holders}, nil
}

// source finds a scenario's records as of the reader's moment, or in the archive once they are there.
func (r *runReader) source(point int) source {
	if r.archived == nil {
		return sourceIn(r.state, r.run.ID, point)
	}
	s := sourceIn(r.archived.state, r.run.ID, point)
	s.archived = r.archived
	return s
}

// relocate follows a failed read. It returns where the records are now, or why they cannot be read.
func (r *runReader) relocate(ctx context.Context, point int, from source, failure error) (source, error) {
	if ctx.Err() != nil {
		return from, failure
	}
	r.node.catchUp(ctx) // a holder may have acted on an entry that this node has not applied
	state := r.node.view().State
	later := sourceIn(state, r.run.ID, point)
	if state.Run(r.run.ID) == nil {
		archived, err := r.node.readArchived(ctx, r.run.ID)
		if err != nil {
			return from, err
		}
		later = sourceIn(archived.state, r.run.ID, point)
		later.archived = archived
		if r.run.End != nil { // so it is the same run, and its other scenarios need not fail first
			r.archived = archived
		}
	}
	switch {
	case later.pruned:
		return later, nil
	case later.line == nil || later.line.Floor.Less(from.line.Floor):
		return from, errors.New("a takeover has put the run back to an earlier checkpoint; ask for them again")
	case later.same(from):
		return from, failure
	}
	return later, nil
}

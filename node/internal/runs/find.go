// Package runs finds a pool's runs and reads their records, whether a run is still
// in the pool's state or has gone to the archive.
//
// The pool may free a run's blocks during a read: its stable line moves on, or it
// is archived or removed. So a read that fails is tried again wherever the run is
// now, and means damage only if that is the same place.
package runs

import (
	"context"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

var errRemoved = errors.New("the run was removed while they were read")

// Store is the part of a checkpoint.Store that reads.
type Store interface {
	Entry(volume *pool.Run, item pool.Item, done func([]byte, error))
	Records(c pool.Checkpoint, done func(checkpoint.Records, error))
	Fetch(name cid.CID, holders []wire.NodeID, done func([]byte, error))
}

// Finder is safe for concurrent use.
type Finder struct {
	pool  *poolclient.Client
	store Store
}

// NewFinder returns a node's.
func NewFinder(p *poolclient.Client, store Store) Finder { return Finder{p, store} }

// NotFound is the error for an ID that no run has.
func NotFound(id string) error {
	return invalid.Errorf("the pool has no run %.80q; p2pfed status --all lists its runs", id)
}

// StateWith returns a state that has a run, or lists it in its archive. This node
// may be behind, so unless the run has ended it first catches up if it can.
func (f Finder) StateWith(ctx context.Context, id string) (*pool.State, error) {
	v, err := f.pool.Current(ctx)
	if err != nil {
		return nil, err
	}
	if _, ended := v.State.Lookup(id); ended {
		return v.State, nil
	}
	if v.Paused == "" || v.State.Run(id) == nil {
		limited, cancel := f.pool.Briefly(ctx)
		defer cancel()
		err = f.pool.Sync(limited)
	}
	state := f.pool.State()
	switch federation, _ := state.Lookup(id); {
	case federation != 0:
		return state, nil
	case err != nil:
		return nil, fmt.Errorf("this node knows no run %.80q, and cannot ask the others: %w", id, err)
	}
	return nil, NotFound(id)
}

// Open returns a reader of a run as it is now.
func (f Finder) Open(ctx context.Context, id string) (*Reader, error) {
	state, err := f.StateWith(ctx, id)
	if err != nil {
		return nil, err
	}
	if run := state.Run(id); run != nil {
		return &Reader{State: state, Run: run, finder: f}, nil
	}
	archived, err := f.findArchived(ctx, id)
	if errors.Is(err, errRemoved) {
		return nil, NotFound(id)
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the run %s from the pool's archive: %w", id, err)
	}
	return &Reader{State: archived.State, Run: archived.State.Run(id), Archived: archived, finder: f}, nil
}

// Archived is a run's entry in the archive.
type Archived struct {
	// State has only the run and its branches.
	State *pool.State
	// Holders are those of its volume.
	Holders []wire.NodeID
	records map[cid.CID]checkpoint.Records
}

func (f Finder) findArchived(ctx context.Context, id string) (*Archived, error) {
	volume, item := f.pool.State().Archive.Find(id)
	for volume != nil {
		a, err := f.ReadArchived(ctx, volume, item)
		if err == nil || ctx.Err() != nil {
			return a, err
		}
		f.pool.CatchUp(ctx)
		before := volume
		volume, item = f.pool.State().Archive.Find(id)
		if volume != nil && sameCheckpoint(*volume.Files, *before.Files) {
			return nil, err
		}
	}
	return nil, errRemoved
}

// ReadArchived reads one entry of a volume, and does not look for it elsewhere.
func (f Finder) ReadArchived(ctx context.Context, volume *pool.Run, item pool.Item) (*Archived, error) {
	done, wait := poolclient.Promise[[]byte](f.pool)
	f.store.Entry(volume, item, done)
	data, err := wait(ctx)
	if err != nil {
		return nil, err
	}
	entry, err := checkpoint.DecodeEntry(data)
	if err != nil {
		return nil, err
	}
	state, err := pool.Decode(entry.Description)
	if err != nil {
		return nil, err
	}
	if state.Run(item.ID) == nil {
		return nil, errors.New("the archive has another run in its place")
	}
	return &Archived{state, volume.Files.Holders, entry.Records}, nil
}

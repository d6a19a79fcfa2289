package runs

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// Reader reads a run as it was when it was opened. It is for one goroutine.
type Reader struct {
	// State has the run and its branches. It is the pool's, or that of the archive's entry.
	State *pool.State
	Run   *pool.Run
	// Archived is nil until the run has been read from the archive.
	Archived *Archived

	finder Finder
}

// Write writes all the run's records as JSON lines: in event order, and if it clones, one scenario after another.
func (r *Reader) Write(ctx context.Context, w io.Writer) (all results.Totals, err error) {
	if r.Run.Tree == nil {
		return r.WriteScenario(ctx, w, 0, "")
	}
	hash := sha256.New()
	for _, point := range r.Run.Tree.Leaves() {
		totals, err := r.WriteScenario(ctx, io.MultiWriter(w, hash), point, r.Run.Tree.Name(point))
		if err != nil {
			return all, err
		}
		all.Records += totals.Records
	}
	all.Digest = hex.EncodeToString(hash.Sum(nil))
	return all, nil
}

// WriteScenario writes the whole history of one scenario, each record with the label if there is one.
func (r *Reader) WriteScenario(ctx context.Context, w io.Writer, point int, label string) (results.Totals, error) {
	from := sourceIn(r.State, r.Run.ID, point)
	if r.Archived != nil {
		from = r.Archived.source(r.Run.ID, point)
	}
	out := results.History{Label: label}
	if r.Run.Tree != nil {
		out.Lineage = r.Run.Tree.Lineage(point)
	}
	if from.line != nil {
		out.Floor = from.line.Floor
	}
	for from.line != nil {
		all, err := r.records(ctx, from)
		if err == nil {
			for federate, records := range all {
				out.Streams = append(out.Streams, r.stream(ctx, point, &from, federate, records))
			}
			break
		}
		if from, err = r.relocate(ctx, point, from, err); err != nil {
			return results.Totals{}, err
		}
	}
	return results.Write(w, r.Run.Plan, out)
}

// records lists the blocks of each federate's records. It asks for all at once, to save round trips.
func (r *Reader) records(ctx context.Context, from source) (all []checkpoint.Records, err error) {
	type pending = func(context.Context) (checkpoint.Records, error)
	ask := func(member int) pending {
		done, wait := poolclient.Promise[checkpoint.Records](r.finder.pool)
		if c := from.line.Checkpoints[member]; from.archived == nil {
			r.finder.store.Records(c, done)
		} else if records, ok := from.archived.records[c.Manifest]; ok {
			done(records, nil)
		} else {
			done(records, errors.New("the archive lacks a federate's records"))
		}
		return wait
	}
	var asked []pending
	for _, members := range from.members {
		asked = append(asked, ask(members[0]))
	}
	for federate, wait := range asked {
		records, err := wait(ctx)
		for _, sibling := range from.members[federate][1:] { // each replica has the same records
			if err != nil && ctx.Err() == nil {
				records, err = ask(sibling)(ctx)
			}
		}
		if err != nil {
			return nil, err
		}
		all = append(all, records)
	}
	return all, nil
}

// stream fetches one federate's blocks in turn. The streams share their source, so that one relocation serves them all.
func (r *Reader) stream(ctx context.Context, point int, from *source, federate int, records checkpoint.Records) results.Stream {
	return func() ([]byte, error) {
		if len(records.Full) == 0 {
			tail := records.Tail
			records.Tail = nil
			if tail == nil {
				return nil, io.EOF
			}
			return tail, nil
		}
		for {
			done, wait := poolclient.Promise[[]byte](r.finder.pool)
			r.finder.store.Fetch(records.Full[0], from.holders(federate), done)
			block, err := wait(ctx)
			if err == nil {
				records.Full = records.Full[1:]
				return block, nil
			}
			later, err := r.relocate(ctx, point, *from, err) // a later line has all the full blocks of an earlier one
			if err != nil {
				return nil, err
			}
			if later.pruned {
				return nil, fmt.Errorf("the search pruned the scenario %s while they were read; ask for them again", r.Run.Tree.Name(point))
			}
			*from = later
		}
	}
}

// relocate follows a failed read. It returns where the records are now, or why they cannot be read.
func (r *Reader) relocate(ctx context.Context, point int, from source, failure error) (source, error) {
	if ctx.Err() != nil {
		return from, failure
	}
	r.finder.pool.CatchUp(ctx) // a holder may have acted on an entry that this node has not applied
	state := r.finder.pool.State()
	later := sourceIn(state, r.Run.ID, point)
	if state.Run(r.Run.ID) == nil {
		archived, err := r.finder.findArchived(ctx, r.Run.ID)
		if err != nil {
			return from, err
		}
		later = archived.source(r.Run.ID, point)
		if r.Run.End != nil { // so the archive has the same history, and its other scenarios can be read there at once
			r.Archived = archived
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

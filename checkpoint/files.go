package checkpoint

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// A run's code and data are stored as one more checkpoint, whose state is the
// files one after the other. So they are copied, checked and repaired like any.

// Offer stores files, and keeps them until withdraw is called. By then a run must list them.
func (k *Store) Offer(files [][]byte, done func(cid.CID, error)) (withdraw func()) {
	root := new(cid.CID)
	k.mailbox.Post(func() {
		var names []cid.CID
		for _, file := range files { // each is cut alone, so that runs share the blocks of the same file
			names = append(names, k.addState(file)...)
		}
		*root = k.add(manifest{state: k.addPages(names)}.encode())
		k.offered, k.changed = append(k.offered, root), true
		k.sync()
		done(*root, k.full)
	})
	return func() {
		k.mailbox.Post(func() {
			k.offered, k.changed = slices.DeleteFunc(k.offered, func(r *cid.CID) bool { return r == root }), true
		})
	}
}

// holdFiles fetches the files of the runs that this node works for, and keeps them until the run is removed.
func (k *Store) holdFiles() {
	for _, root := range k.offered {
		k.hold(*root)
	}
	for _, run := range k.state.Submitted() {
		if run.Files == nil {
			continue
		}
		h := k.byRoot[run.Files.Manifest]
		if h != nil && h.complete() || slices.ContainsFunc(k.state.Going(run), func(part *pool.Run) bool { return part.Concerns(k.cfg.Self) }) {
			k.hold(run.Files.Manifest, k.sourcesOfFiles(run).Holders...)
		}
	}
}

// sourcesOfFiles has each node begin with another holder, and go on to the other hosts.
func (k *Store) sourcesOfFiles(run *pool.Run) pool.Checkpoint {
	c := *run.Files
	first := int(uint64(k.cfg.Self) % uint64(max(len(c.Holders), 1)))
	c.Holders = slices.Concat(c.Holders[first:], c.Holders[:first])
	for _, p := range run.Federates[:min(len(run.Federates), 2*pool.Copies)] {
		if p.Host != 0 {
			c.Holders = append(c.Holders, p.Host)
		}
	}
	return c
}

// Files reads a run's files. After an error, hopeless says that another try is of no use.
func (k *Store) Files(run *pool.Run, done func(data []byte, err error, hopeless bool)) {
	k.mailbox.Post(func() {
		k.savedState(k.sourcesOfFiles(run), func(data []byte, err error) { done(data, err, isHopeless(err)) })
	})
}

package checkpoint

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// runFiles keeps the code and data of runs. A run's files are stored as one more checkpoint,
// whose state is the files one after the other. So they are copied, checked and repaired like any.
type runFiles struct {
	env      *env
	writer   *writer
	holdings *holdings

	// offered has the manifests of files that no run lists yet. Pointers tell two offers of the same files apart.
	offered []*cid.CID
}

// offer stores files, and keeps them until their manifest is given to withdraw.
func (f *runFiles) offer(files [][]byte) *cid.CID {
	name := f.writer.addManifest(manifest{state: f.writer.addPages(f.writer.addState(files...))})
	f.offered = append(f.offered, &name)
	f.holdings.invalidate()
	return &name
}

func (f *runFiles) withdraw(offer *cid.CID) {
	f.offered = slices.DeleteFunc(f.offered, func(o *cid.CID) bool { return o == offer })
	f.holdings.invalidate()
}

// hold marks the offered files, and those of the runs that this node works for. Once it has a run's files, it keeps them until the run is removed.
func (f *runFiles) hold() {
	for _, name := range f.offered {
		f.holdings.mark(*name)
	}
	state, self := f.env.state, f.env.self
	usesThisNode := func(part *pool.Run) bool { return part.Concerns(self) }
	for _, run := range state.Submitted() {
		if run.Files != nil && (f.holdings.hasAll(run.Files.Manifest) || slices.ContainsFunc(state.Going(run), usesThisNode)) {
			f.holdings.mark(run.Files.Manifest, filesOf(run, self).Holders...)
		}
	}
}

// filesOf returns a run's files, with the sources that a node should try as their Holders.
// Each node begins with another holder, to spread the load, and goes on to the run's first hosts.
func filesOf(run *pool.Run, self wire.NodeID) pool.Checkpoint {
	c := *run.Files
	first := int(uint64(self) % uint64(max(len(c.Holders), 1)))
	c.Holders = slices.Concat(c.Holders[first:], c.Holders[:first])
	for _, p := range run.Federates[:min(len(run.Federates), 2*pool.Copies)] {
		if p.Host != 0 {
			c.Holders = append(c.Holders, p.Host)
		}
	}
	return c
}

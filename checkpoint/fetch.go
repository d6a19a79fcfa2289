package checkpoint

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// window is the number of blocks that may be on their way from one node.
const window = 16

// Times, in ticks.
const (
	// fetchTimeout is how long a node may send no block before the next is asked.
	fetchTimeout = 10
	retryAfter   = 10
)

// fetcher exchanges blocks with other nodes.
type fetcher struct {
	env    *env
	blocks *blocks
	// onLost is told of a block that no source could give; hopeless says that waiting
	// for absent nodes will not help. If it returns true, the fetcher stops trying.
	onLost func(name cid.CID, hopeless bool) (drop bool)

	needs    []*need // oldest first
	needed   map[cid.CID]*need
	requests int // sent so far
}

// need is a block that is being fetched.
type need struct {
	name    cid.CID
	sources []wire.NodeID
	lacking []wire.NodeID // have said that they lack it
	silent  []wire.NodeID // are not up, and have said nothing
	asked   wire.NodeID
	due     int // when to give up on asked, or to try again if there is none
	tries   int
	request int // the number of its latest request
	waiters []func([]byte, error)
}

// lostError says that no node has a block.
type lostError struct {
	name cid.CID
	// absent names the holders that may still have it.
	absent []string
}

func (e *lostError) Error() string {
	if len(e.absent) == 0 {
		return fmt.Sprintf("block %s is damaged or missing on every node that held it, so no copy is left", e.name)
	}
	return fmt.Sprintf("no live node has a sound copy of block %s; start one of %s", e.name, strings.Join(e.absent, ", "))
}

// isHopeless reports whether a read has failed for good. One may yet succeed when
// a holder is back, or when this node has been upgraded.
func isHopeless(err error) bool {
	lost, isLost := errors.AsType[*lostError](err)
	_, isNewer := errors.AsType[newerError](err)
	return err != nil && !isNewer && (!isLost || len(lost.absent) == 0)
}

func newFetcher(e *env, b *blocks, onLost func(cid.CID, bool) bool) *fetcher {
	return &fetcher{env: e, blocks: b, onLost: onLost, needed: map[cid.CID]*need{}}
}

// want has a block fetched, for as long as it is referenced and missing.
func (f *fetcher) want(name cid.CID, sources []wire.NodeID) {
	n := f.needed[name]
	if n == nil {
		n = &need{name: name}
		f.needed[name], f.needs = n, append(f.needs, n)
	}
	n.sources = f.env.addSources(n.sources, sources)
}

// fetch gets a block from the disk or from other nodes.
func (f *fetcher) fetch(name cid.CID, sources []wire.NodeID, done func([]byte, error)) {
	if block := f.blocks.read(name); block != nil {
		done(block, nil)
		return
	}
	f.want(name, sources)
	n := f.needed[name]
	n.waiters = append(n.waiters, done)
	if n.asked == 0 {
		n.due = 0
	}
}

// underWay reports whether a node that is up has been asked for a block.
func (f *fetcher) underWay(name cid.CID) bool {
	n := f.needed[name]
	return n != nil && n.asked != 0 && f.env.state.IsUp(n.asked)
}

// sendRequests asks the next source for each block that is due, and gives up those that have no source left.
func (f *fetcher) sendRequests() {
	f.needs = slices.DeleteFunc(f.needs, func(n *need) bool {
		if f.needed[n.name] == n && len(n.waiters) == 0 && !f.blocks.wants(n.name) {
			delete(f.needed, n.name)
		}
		return f.needed[n.name] != n
	})
	if len(f.needs) == 0 {
		return
	}
	now, inFlight := f.env.now, map[wire.NodeID]int{}
	for _, n := range f.needs {
		if n.asked != 0 && now >= n.due {
			if !f.env.state.IsUp(n.asked) {
				n.silent = append(n.silent, n.asked)
			}
			n.asked, n.tries = 0, n.tries+1
		}
		inFlight[n.asked]++
	}
	for _, n := range f.needs {
		if n.asked != 0 || now < n.due {
			continue
		}
		if source := f.nextSource(n); source == 0 {
			f.giveUp(n)
		} else if inFlight[source] < window {
			inFlight[source]++
			f.requests++
			n.asked, n.due, n.request = source, now+fetchTimeout*min(1+n.tries, 8), f.requests
			f.env.send(source, kindWant, n.name[:])
		}
	}
}

// nextSource prefers the nodes that are up, and takes turns among them.
func (f *fetcher) nextSource(n *need) wire.NodeID {
	var up []wire.NodeID
	var absent wire.NodeID
	for _, id := range n.sources {
		switch {
		case slices.Contains(n.lacking, id):
		case f.env.state.IsUp(id):
			up = append(up, id)
		case f.env.state.Member(id) != nil && !slices.Contains(n.silent, id):
			absent = id
		}
	}
	if len(up) == 0 {
		return absent
	}
	return up[n.tries%len(up)]
}

// giveUp fails the waiters of a block. If it is still wanted, all its sources are tried again later.
func (f *fetcher) giveUp(n *need) {
	err := &lostError{name: n.name}
	for _, id := range n.silent {
		if name := f.env.state.Name(id); name != "" && !slices.Contains(n.lacking, id) {
			err.absent = append(err.absent, name)
		}
	}
	waiters, hopeless := n.waiters, len(n.lacking) > 0 || len(err.absent) == 0
	*n = need{name: n.name, sources: n.sources, due: f.env.now + retryAfter}
	for _, done := range waiters {
		done(nil, err)
	}
	drop := f.onLost(n.name, hopeless)
	if drop && len(n.waiters) == 0 {
		delete(f.needed, n.name)
	}
}

// serve answers another node's request.
func (f *fetcher) serve(to wire.NodeID, name cid.CID) {
	if block := f.blocks.read(name); block != nil {
		f.env.send(to, kindBlock, block)
	} else if !f.blocks.unreadable {
		f.env.send(to, kindMissing, name[:])
	}
}

func (f *fetcher) arrived(from wire.NodeID, block []byte) {
	name := cid.Of(block)
	n := f.needed[name]
	// The node is answering, so its later requests get more time. Its earlier
	// ones do not: it answers in order, so those have been lost.
	for _, other := range f.needs {
		if other.asked == from && (n == nil || other.request > n.request) {
			other.due = max(other.due, f.env.now+fetchTimeout)
		}
	}
	if n == nil {
		return
	}
	delete(f.needed, name)
	if repaired := f.blocks.keepIfReferenced(name, block); repaired {
		f.env.trace(trace.Event{Kind: trace.BlockRepaired, Node: f.env.state.Name(from), Detail: name.String()})
	}
	for _, done := range n.waiters {
		done(block, nil)
	}
}

func (f *fetcher) missing(from wire.NodeID, name cid.CID) {
	if n := f.needed[name]; n != nil && n.asked == from {
		n.lacking, n.asked, n.due = append(n.lacking, from), 0, 0
	}
}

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
	// patience is how long a node may send no block before the next is asked.
	patience   = 10
	retryAfter = 10
)

// need is a block that is being fetched.
type need struct {
	name    cid.CID
	sources []wire.NodeID
	lacking []wire.NodeID // have said that they lack it
	silent  []wire.NodeID // are not up, and have said nothing
	asked   wire.NodeID
	due     int // when to give up on asked, or to try again if there is none
	tries   int
	turn    int // of its last request, among all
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

func (k *Store) want(name cid.CID, sources []wire.NodeID) *need {
	n := k.needed[name]
	if n == nil {
		n = &need{name: name}
		k.needed[name], k.needs = n, append(k.needs, n)
	}
	n.sources = k.union(n.sources, sources)
	return n
}

// fetch gets a block from the disk or from other nodes.
func (k *Store) fetch(name cid.CID, sources []wire.NodeID, done func([]byte, error)) {
	if block := k.read(name); block != nil {
		done(block, nil)
		return
	}
	n := k.want(name, sources)
	if n.waiters = append(n.waiters, done); n.asked == 0 {
		n.due = 0
	}
}

// ask moves every need on: to its next source, or to the verdict that it is lost.
func (k *Store) ask() {
	k.needs = slices.DeleteFunc(k.needs, func(n *need) bool {
		if k.needed[n.name] == n && len(n.waiters) == 0 && (k.refs[n.name] == 0 || k.have[n.name] || k.full != nil) {
			delete(k.needed, n.name)
		}
		return k.needed[n.name] != n
	})
	if len(k.needs) == 0 {
		return
	}
	underWay := map[wire.NodeID]int{}
	for _, n := range k.needs {
		if n.asked != 0 && k.now >= n.due {
			if !k.state.IsUp(n.asked) {
				n.silent = append(n.silent, n.asked)
			}
			n.asked, n.tries = 0, n.tries+1
		}
		underWay[n.asked]++
	}
	for _, n := range k.needs {
		if n.asked != 0 || k.now < n.due {
			continue
		}
		if source := k.nextSource(n); source == 0 {
			k.giveUp(n)
		} else if underWay[source] < window {
			underWay[source]++
			n.asked, n.due = source, k.now+patience*min(1+n.tries, 8)
			k.requests++
			n.turn = k.requests
			k.send(source, kindWant, n.name[:])
		}
	}
}

// nextSource prefers the nodes that are up, and takes turns among them.
func (k *Store) nextSource(n *need) wire.NodeID {
	var up []wire.NodeID
	var absent wire.NodeID
	for _, id := range n.sources {
		switch {
		case slices.Contains(n.lacking, id):
		case k.state.IsUp(id):
			up = append(up, id)
		case k.state.Member(id) != nil && !slices.Contains(n.silent, id):
			absent = id
		}
	}
	if len(up) == 0 {
		return absent
	}
	return up[n.tries%len(up)]
}

func (k *Store) giveUp(n *need) {
	err := &lostError{name: n.name}
	for _, id := range n.silent {
		if name := k.state.Name(id); name != "" && !slices.Contains(n.lacking, id) {
			err.absent = append(err.absent, name)
		}
	}
	waiters, hopeless := n.waiters, len(n.lacking) > 0 || len(err.absent) == 0
	*n = need{name: n.name, sources: n.sources, due: k.now + retryAfter}
	for _, done := range waiters {
		done(nil, err)
	}
	k.lost(n.name)
	k.spoilDraft(n.name)
	if k.passOver(n.name, hopeless) && len(n.waiters) == 0 {
		delete(k.needed, n.name)
	}
}

func (k *Store) arrived(from wire.NodeID, block []byte) {
	name := cid.Of(block)
	n := k.needed[name]
	// The node is slow, not silent. But it answers in order, so what was asked before this block is lost.
	for _, other := range k.needs {
		if other.asked == from && (n == nil || other.turn > n.turn) {
			other.due = max(other.due, k.now+patience)
		}
	}
	if n == nil {
		return
	}
	delete(k.needed, name)
	if k.refs[name] > 0 {
		if k.put(name, block); k.damaged[name] {
			delete(k.damaged, name)
			k.cfg.Trace(trace.Event{Kind: trace.BlockRepaired, Node: k.state.Name(from), Detail: name.String()})
		}
	}
	for _, done := range n.waiters {
		done(block, nil)
	}
}

func (k *Store) missing(from wire.NodeID, name cid.CID) {
	if n := k.needed[name]; n != nil && n.asked == from {
		n.lacking, n.asked, n.due = append(n.lacking, from), 0, 0
	}
}

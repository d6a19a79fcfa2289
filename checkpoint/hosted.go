package checkpoint

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Federate is a federate of this node, as its store sees it.
type Federate interface {
	// Load gets the state to start from, which is nil for the very beginning.
	Load(state []byte)
	// Waiting is told what the federate's checkpoints wait for, and gets "" when they no longer wait.
	Waiting(reason string)
}

// hostedFederates restores the federates that run on this node, and takes their checkpoints through a round.
type hostedFederates struct {
	env      *env
	space    *space
	writer   *writer
	reader   *reader
	holdings *holdings
	pins     *pins
	// later runs a function in the store's next step.
	later func(func())

	all        []*hosted
	unanswered unanswered
}

// hosted is an incarnation that runs on this node.
type hosted struct {
	pool.Incarnation
	federate Federate
	records  Records
	// segments lists the blocks that the next capture may build on.
	segments [][]cid.CID
	// restoreAt is when to try again to restore it, if that has to wait.
	restoreAt int
	draft     *draft
	// searching is set while the holders of its origin are asked for a lost block.
	searching bool
	// ending is a command that ends the incarnation. It is proposed until it has, next at endingAt.
	ending   *pool.Command
	endingAt int
}

func (h *hosted) restart() {
	h.ending = &pool.Command{Restart: &pool.Restart{Incarnation: h.Incarnation}}
}

func (fs *hostedFederates) add(in pool.Incarnation, federate Federate) *hosted {
	h := &hosted{Incarnation: in, federate: federate}
	fs.all = append(fs.all, h)
	fs.holdings.invalidate()
	fs.hold()
	return h
}

// hold marks the checkpoints that the federates' next ones will share blocks with, and forgets the incarnations that have ended.
func (fs *hostedFederates) hold() {
	fs.all = slices.DeleteFunc(fs.all, func(h *hosted) bool {
		if fs.env.state.Live(h.Incarnation) == nil {
			return true
		}
		var holders []wire.NodeID
		if c := fs.origin(h); c != nil {
			holders = c.Holders
			fs.holdings.mark(c.Manifest, holders...)
		}
		if h.draft != nil {
			fs.holdings.mark(h.draft.Manifest, slices.Concat(holders, h.draft.heldBy)...)
		}
		return false
	})
}

// origin returns the checkpoint in the stable line that an incarnation builds on, or nil.
func (fs *hostedFederates) origin(h *hosted) *pool.Checkpoint {
	return fs.env.state.Federation(h.Federation).Origin(h.Federate)
}

// restore gives a federate the state of its origin.
func (fs *hostedFederates) restore(h *hosted) {
	h.restoreAt = 0
	c := fs.origin(h)
	if c == nil {
		h.federate.Load(nil)
		return
	}
	fs.reader.records(*c, func(records Records, err error) {
		if err != nil {
			fs.cannotRestore(h, err)
			return
		}
		fs.reader.state(*c, func(state []byte, err error) {
			if err != nil {
				fs.cannotRestore(h, err)
				return
			}
			h.records = records
			h.federate.Waiting("")
			h.federate.Load(state)
		})
	})
}

func (fs *hostedFederates) cannotRestore(h *hosted, err error) {
	if waits := fs.waitOrFail(h, "cannot be restored", err); waits {
		h.restoreAt = fs.env.now + retryAfter
	}
}

// waitOrFail fails the incarnation, unless what it needs may yet be read.
func (fs *hostedFederates) waitOrFail(h *hosted, what string, err error) (waits bool) {
	run := fs.env.state.Live(h.Incarnation)
	if run == nil {
		return false
	}
	reason := fmt.Sprintf("federate %q %s: %v", run.Plan.Federates[h.Federate].Name, what, err)
	if !isHopeless(err) {
		h.federate.Waiting(reason)
		return true
	}
	large, _ := errors.AsType[tooLargeError](err)
	h.ending = &pool.Command{Fail: &pool.Fail{Incarnation: h.Incarnation, Reason: reason + "; run the scenario again", Outgrown: large.size + large.free}}
	return false
}

// blockLost deals with a block that no node could give. If it is newer than the
// stable line, a restart from that line makes it again. Older records cannot be made again.
func (fs *hostedFederates) blockLost(name cid.CID) {
	for _, h := range fs.all {
		if h.draft == nil || h.ending != nil || h.searching || !fs.holdings.refersTo(h.draft.Manifest, name) {
			continue
		}
		c := fs.origin(h)
		if c == nil || !fs.holdings.refersTo(c.Manifest, name) || !slices.Contains(h.records.Full, name) {
			h.restart()
			continue
		}
		h.searching = true // the search that failed may have asked another checkpoint's holders
		fs.reader.fetch(name, c.Holders, func(_ []byte, err error) {
			if err != nil {
				fs.waitOrFail(h, "has lost results", err)
			}
			fs.later(func() { h.searching = false })
		})
	}
}

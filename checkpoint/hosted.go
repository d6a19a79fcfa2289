package checkpoint

import (
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Guest is a federate of this node, as its store sees it.
type Guest interface {
	// Load gets the state to start from, which is nil for the very beginning.
	Load(state []byte)
	// Waiting is told what the federate's checkpoints wait for, or nothing.
	Waiting(reason string)
}

// hosted is the store's side of an incarnation that runs on this node.
type hosted struct {
	pool.Incarnation
	guest   Guest
	records Records
	// segments lists the blocks that the next capture may build on.
	segments [][]cid.CID
	// loadAt is when to try again to restore it, if that has to wait.
	loadAt    int
	draft     *draft
	searching bool
	// verdict ends the incarnation, and is proposed until it has.
	verdict   *pool.Command
	verdictAt int
}

// Host finds the state that a new incarnation starts from. Call Update first.
func (k *Store) Host(in pool.Incarnation, guest Guest) {
	k.mailbox.Post(func() { k.load(k.host(in, guest)) })
}

// Register is Host for a guest that has its state already and saves no records.
// Loading would race with its next checkpoint, which frees the last.
func (k *Store) Register(in pool.Incarnation, guest Guest) {
	k.mailbox.Post(func() { k.host(in, guest) })
}

func (k *Store) host(in pool.Incarnation, guest Guest) *hosted {
	h := &hosted{Incarnation: in, guest: guest}
	k.hosted, k.changed = append(k.hosted, h), true
	k.holdHosted()
	return h
}

// origin returns the checkpoint in the stable line that an incarnation builds on, or nil.
func (k *Store) origin(h *hosted) *pool.Checkpoint {
	return k.state.Federation(h.Federation).Origin(h.Federate)
}

func (k *Store) load(h *hosted) {
	h.loadAt = 0
	c := k.origin(h)
	if c == nil {
		h.guest.Load(nil)
		return
	}
	k.records(*c, func(records Records, err error) {
		if err != nil {
			k.cannotLoad(h, err)
			return
		}
		k.savedState(*c, func(state []byte, err error) {
			if err != nil {
				k.cannotLoad(h, err)
				return
			}
			h.records = records
			h.guest.Waiting("")
			h.guest.Load(state)
		})
	})
}

func (k *Store) cannotLoad(h *hosted, err error) {
	if k.waitOrFail(h, "cannot be restored", err) {
		h.loadAt = k.now + retryAfter
	}
}

// waitOrFail ends the incarnation, unless what it needs may yet be read.
func (k *Store) waitOrFail(h *hosted, what string, err error) (waits bool) {
	run := k.state.Live(h.Incarnation)
	if run == nil {
		return false
	}
	reason := fmt.Sprintf("federate %q %s: %v", run.Plan.Federates[h.Federate].Name, what, err)
	if !isHopeless(err) {
		h.guest.Waiting(reason)
		return true
	}
	large, _ := errors.AsType[tooLargeError](err)
	h.verdict = &pool.Command{Fail: &pool.Fail{Incarnation: h.Incarnation, Reason: reason + "; run the scenario again", Outgrown: large.size + large.free}}
	return false
}

// lost deals with a block that no node could give. If it is newer than the
// stable line, a restart from there makes it again.
func (k *Store) lost(name cid.CID) {
	for _, h := range k.hosted {
		if h.draft == nil || h.verdict != nil || h.searching || !k.refersTo(h.draft.Manifest, name) {
			continue
		}
		c := k.origin(h)
		if c == nil || !k.refersTo(c.Manifest, name) || !slices.Contains(h.records.Full, name) {
			h.restart()
			continue
		}
		h.searching = true // the search that failed may have been for another checkpoint's holders
		k.fetch(name, c.Holders, func(_ []byte, err error) {
			if err != nil {
				k.waitOrFail(h, "has lost results", err)
			}
			k.mailbox.Post(func() { h.searching = false })
		})
	}
}

func (h *hosted) restart() {
	h.verdict = &pool.Command{Restart: &pool.Restart{Incarnation: h.Incarnation}}
}

func (k *Store) refersTo(root, name cid.CID) bool {
	h := k.byRoot[root]
	return h != nil && slices.Contains(h.names, name)
}

// holdHosted keeps what the next checkpoints will share with the last.
func (k *Store) holdHosted() {
	k.hosted = slices.DeleteFunc(k.hosted, func(h *hosted) bool {
		if k.state.Live(h.Incarnation) == nil {
			return true
		}
		var holders []wire.NodeID
		if c := k.origin(h); c != nil {
			holders = c.Holders
			k.hold(c.Manifest, holders...)
		}
		if h.draft != nil {
			k.hold(h.draft.Manifest, slices.Concat(holders, h.draft.heldBy)...)
		}
		return false
	})
}

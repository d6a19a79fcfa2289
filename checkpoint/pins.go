package checkpoint

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

const pinPrefix = "pin/"

// pins are this node's promises to hold checkpoints that the pool's state does not
// list for it yet. They are stored, since the state may list them after a restart.
type pins struct {
	env      *env
	disk     store.Disk
	space    *space
	holdings *holdings

	all []*pin
}

type pin struct {
	slot
	// host has asked for the copy, and is owed an answer. It is 0 if no other node has asked.
	host wire.NodeID
	owed bool
	// proposeAt is when to say again that this node has taken over a copy.
	proposeAt int
}

func (s slot) key() string {
	return fmt.Sprintf("%s%x/%x/%x/%x", pinPrefix, s.Federation, s.Round.Epoch, s.Round.Number, s.Federate)
}

func loadPins(e *env, disk store.Disk, space *space, holdings *holdings) (*pins, error) {
	ps := &pins{env: e, disk: disk, space: space, holdings: holdings}
	keys, err := disk.Keys(pinPrefix)
	for _, key := range keys {
		p := &pin{}
		data, err := disk.Get(key)
		if err != nil && !errors.Is(err, store.ErrDamaged) {
			return nil, err
		}
		if err != nil || json.Unmarshal(data, &p.slot) != nil || p.key() != key {
			disk.Delete(key) // if the state comes to list the copy, it is fetched again
			continue
		}
		ps.all = append(ps.all, p)
	}
	return ps, err
}

// add pins a checkpoint. It returns nil if this node has no use for the checkpoint, or the disk is full.
func (ps *pins) add(s slot) *pin {
	if i := slices.IndexFunc(ps.all, func(p *pin) bool { return p.slot == s }); i >= 0 {
		return ps.all[i]
	}
	if ps.space.full != nil || !ps.env.pending(s) && !ps.shouldTakeOver(s) {
		return nil
	}
	p := &pin{slot: s}
	ps.disk.Put(s.key(), encode(s))
	ps.all = append(ps.all, p)
	ps.holdings.invalidate()
	return p
}

// request pins a checkpoint for its federate's host, which gets an answer once the copy is durable.
func (ps *pins) request(host wire.NodeID, s slot) {
	p := ps.add(s)
	if p == nil {
		return
	}
	if p.host != host { // a new source of blocks
		ps.holdings.invalidate()
	}
	p.host, p.owed = host, true
}

// inStableLine returns a slot's checkpoint if that is the one in the stable line, or else nil.
func (ps *pins) inStableLine(s slot) *pool.Checkpoint {
	if c, round := ps.env.stable(s); c != nil && round == s.Round && c.Manifest == s.Manifest {
		return c
	}
	return nil
}

// shouldTakeOver reports whether a checkpoint is stable, is short of copies, and has this node as its next holder.
func (ps *pins) shouldTakeOver(s slot) bool {
	state, c := ps.env.state, ps.inStableLine(s)
	if c == nil {
		return false
	}
	if v := state.Federation(s.Federation).Volume; v != nil && len(c.Holders) == 0 {
		return v.Author == ps.env.self
	}
	up, serving := 0, false
	for _, id := range c.Holders {
		if m := state.Member(id); m != nil && m.Presence == pool.Up {
			up, serving = up+1, true
		} else if m != nil && m.Presence == pool.Left { // it waits a little for its copies to be taken
			serving = true
		}
	}
	return serving && slices.Contains(chooseHolders(state, s, pool.Copies-up, c.Holders, nil), ps.env.self)
}

// isNeeded reports whether the state may yet list this node for a pinned checkpoint. That is so even if
// other nodes should take the copy by now, since this node's offer may be on its way to the log.
func (ps *pins) isNeeded(s slot) bool {
	if ps.env.pending(s) {
		return true
	}
	c := ps.inStableLine(s)
	return c != nil && !slices.Contains(c.Holders, ps.env.self)
}

// hold marks the pinned checkpoints, and deletes the pins that are no longer needed.
func (ps *pins) hold() {
	ps.all = slices.DeleteFunc(ps.all, func(p *pin) bool {
		if !ps.isNeeded(p.slot) {
			ps.disk.Delete(p.key())
			return true
		}
		var sources []wire.NodeID
		if p.host != 0 {
			sources = append(sources, p.host)
		}
		if c, _ := ps.env.stable(p.slot); c != nil {
			sources = append(sources, c.Holders...)
		}
		ps.holdings.mark(p.Manifest, sources...)
		return false
	})
}

// acknowledge tells of each pinned checkpoint that is complete: its host, or else the log. The disk must have been synced.
func (ps *pins) acknowledge() {
	e := ps.env
	for _, p := range ps.all {
		switch {
		case !ps.holdings.hasAll(p.Manifest):
		case p.owed:
			p.owed = false
			e.send(p.host, kindHeld, encode(p.slot))
		case e.now >= p.proposeAt && !e.pending(p.slot):
			if p.proposeAt == 0 {
				e.traceSlot(trace.CopyRestored, p.slot)
			}
			p.proposeAt = e.now + repeatEvery
			e.propose(pool.Command{Copied: &pool.Copied{
				Target: pool.Target{Federation: p.Federation}, Round: p.Round, Federate: p.Federate, Node: e.self,
			}})
		}
	}
}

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

// pin is a promise to hold a checkpoint that the pool's state does not list
// for this node yet. It is stored, since the state may do so after a restart.
type pin struct {
	slot
	host wire.NodeID // who asked
	owed bool        // and waits for an answer
	// proposeAt is when to say again that this node has taken over a copy.
	proposeAt int
}

func (s slot) key() string {
	return fmt.Sprintf("%s%x/%x/%x/%x", pinPrefix, s.Federation, s.Round.Epoch, s.Round.Number, s.Federate)
}

func (k *Store) loadPins() error {
	keys, err := k.cfg.Disk.Keys(pinPrefix)
	for _, key := range keys {
		p := &pin{}
		data, err := k.cfg.Disk.Get(key)
		if err != nil && !errors.Is(err, store.ErrDamaged) {
			return err
		}
		if err != nil || json.Unmarshal(data, &p.slot) != nil || p.key() != key {
			k.cfg.Disk.Delete(key) // if the state comes to list the copy, it is fetched again
			continue
		}
		k.pins = append(k.pins, p)
	}
	return err
}

// pin returns nil if the checkpoint is of no more use, or the disk is full.
func (k *Store) pin(s slot) *pin {
	if i := slices.IndexFunc(k.pins, func(p *pin) bool { return p.slot == s }); i >= 0 {
		return k.pins[i]
	}
	if k.full != nil || !k.pending(s) && !k.toCopy(s) {
		return nil
	}
	p := &pin{slot: s}
	k.cfg.Disk.Put(s.key(), encode(s))
	k.pins, k.changed = append(k.pins, p), true
	return p
}

// pending reports whether a round may yet become stable, as far as this node knows.
func (k *Store) pending(s slot) bool {
	return k.state.Index < s.Round.Epoch || k.state.Federation(s.Federation).Awaits(s.Round)
}

// stable returns a federate's checkpoint in the stable line, or nil.
func (k *Store) stable(federation uint64, federate int) (*pool.Checkpoint, pool.Round) {
	return k.state.Federation(federation).Checkpoint(federate)
}

// unlisted reports whether a checkpoint is stable without this node among its
// holders. A pin for it stays even if others should take the copy now, since
// this node's offer may be on its way to the log.
func (k *Store) unlisted(s slot) bool {
	c, round := k.stable(s.Federation, s.Federate)
	return c != nil && round == s.Round && c.Manifest == s.Manifest && !slices.Contains(c.Holders, k.cfg.Self)
}

// toCopy reports whether a checkpoint is stable, short of copies, and this node's to take.
func (k *Store) toCopy(s slot) bool {
	c, round := k.stable(s.Federation, s.Federate)
	if c == nil || round != s.Round || c.Manifest != s.Manifest {
		return false
	}
	if v := k.state.Federation(s.Federation).Volume; v != nil && len(c.Holders) == 0 {
		return v.Author == k.cfg.Self
	}
	up, serving := 0, false
	for _, id := range c.Holders {
		if m := k.state.Member(id); m != nil && m.Presence == pool.Up {
			up, serving = up+1, true
		} else if m != nil && m.Presence == pool.Left { // it waits a little for its copies to be taken
			serving = true
		}
	}
	return serving && slices.Contains(k.choose(s, pool.Copies-up, c.Holders, nil), k.cfg.Self)
}

// reconcile holds what the state, the pins and the hosted federates need, and nothing else.
func (k *Store) reconcile() {
	k.unmarkAll()
	k.followRuns()
	k.pins = slices.DeleteFunc(k.pins, func(p *pin) bool {
		if !k.pending(p.slot) && !k.unlisted(p.slot) {
			k.cfg.Disk.Delete(p.key())
			return true
		}
		if p.host != 0 {
			k.hold(p.Manifest, p.host)
		}
		k.hold(p.Manifest, k.stableHolders(p.Federation, p.Federate)...)
		return false
	})
	k.holdHosted()
	k.holdFiles()
	k.gatherings = slices.DeleteFunc(k.gatherings, func(g *gathering) bool { return !k.pending(g.slot) })
	for _, g := range k.gatherings { // the replica that it waited for may be gone
		k.proposeLine(g)
	}
	k.releaseUnwanted()
}

// followRuns holds the checkpoints that are listed for this node, and pins those
// that it should take over. It looks only at the runs and volumes that
// have changed, unless the members or its own disk have.
func (k *Store) followRuns() {
	old := k.followed
	k.followed = following{k.state.Stored(), k.state.Version, k.full != nil}
	all := old.version != k.followed.version || old.full != k.followed.full
	for i, after := range k.followed.lists {
		before := old.lists[i]
		if !all && len(before) == len(after) && len(after) > 0 && &before[0] == &after[0] { // a list that changes is copied
			continue
		}
		for len(before)+len(after) > 0 {
			switch {
			case len(before) > 0 && len(after) > 0 && before[0] == after[0] && !all:
				before, after = before[1:], after[1:]
			case len(after) == 0 || len(before) > 0 && before[0].Federation <= after[0].Federation:
				k.count(before[0], -1)
				before = before[1:]
			default:
				k.count(after[0], 1)
				after = after[1:]
			}
		}
	}
}

// following is what followRuns has last seen.
type following struct {
	lists   pool.Lists
	version uint64
	full    bool
}

func (k *Store) count(run *pool.Run, change int) {
	if run.Volume != nil && change > 0 {
		k.followVolume(run.Files.Manifest, run.Volume)
	} else if run.Volume != nil {
		delete(k.volumes, run.Files.Manifest)
	}
	for i := pool.Files; i < len(run.Federates); i++ {
		if c, round := run.Checkpoint(i); c != nil && slices.Contains(c.Holders, k.cfg.Self) {
			h := k.holding(c.Manifest)
			if h.listed += change; change > 0 {
				h.holders = k.union(h.holders, c.Holders)
			} else {
				k.doubtful = append(k.doubtful, h)
			}
		} else if c != nil && change > 0 {
			k.pin(slot{run.Federation, round, i, c.Manifest})
		}
	}
}

func (k *Store) stableHolders(federation uint64, federate int) []wire.NodeID {
	if c, _ := k.stable(federation, federate); c != nil {
		return c.Holders
	}
	return nil
}

// answerPins tells of the checkpoints that are now on disk.
func (k *Store) answerPins() {
	for _, p := range k.pins {
		switch h := k.byRoot[p.Manifest]; {
		case h == nil || !h.complete():
		case p.owed:
			p.owed = false
			k.send(p.host, kindHeld, encode(p.slot))
		case k.now >= p.proposeAt && !k.pending(p.slot):
			if p.proposeAt == 0 {
				k.trace(trace.CopyRestored, p.Federation, p.Federate, "")
			}
			p.proposeAt = k.now + repeatEvery
			k.cfg.Propose(pool.Command{Copied: &pool.Copied{
				Target: pool.Target{Federation: p.Federation}, Round: p.Round, Federate: p.Federate, Node: k.cfg.Self,
			}})
		}
	}
}

func (k *Store) trace(kind trace.Kind, federation uint64, federate int, detail string) {
	if run := k.state.Federation(federation); run != nil && federate != pool.Files {
		k.cfg.Trace(trace.Event{Kind: kind, Run: run.ID, Federate: run.Plan.Federates[federate].Name, Detail: detail})
	}
}

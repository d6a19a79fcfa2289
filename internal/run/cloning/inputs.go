package cloning

import (
	"bytes"
	"cmp"
	"container/heap"
	"fmt"
	"math"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

// InputComparer stands between a clone's LRC and its engine. It holds the messages from
// several clones of one sender, and compares them. It implements lrc.Federate.
type InputComparer struct {
	lrc.Federate
	clones *lrc.CloneMap
	// shared holds, by member, the scenarios that it has in common with this one.
	shared [][]int

	batches map[vtime.Key]*batch
	held    batchHeap
	// passed are in order. They stay until the cut, since a new epoch takes back LBTS.
	passed []*batch
	parts  [][]int
}

// batch is what one entity has sent for one time and depth. Its messages are
// compared in order and without their send counts, which an event of the
// sender's own may have shifted in one scenario.
type batch struct {
	key  vtime.Key
	role int
	// copies holds the messages from each of the role's partners.
	copies [][]lrc.Message
}

// NewInputComparer makes the comparer of one member of a branch.
func NewInputComparer(b *plan.Branch, member int, clones *lrc.CloneMap, engine lrc.Federate) *InputComparer {
	c := &InputComparer{Federate: engine, clones: clones, batches: map[vtime.Key]*batch{}, shared: make([][]int, len(b.Clones))}
	for _, m := range slices.Concat(clones.Partners...) {
		c.shared[m] = slices.DeleteFunc(slices.Clone(b.Clones[m].Points), func(p int) bool { return !b.Clones[member].Serves(p) })
	}
	return c
}

// compares reports whether several clones of a federate send to this one.
func (c *InputComparer) compares(role int) bool { return len(c.clones.Partners[role]) > 1 }

func (c *InputComparer) copyFrom(member int, b *batch) *[]lrc.Message {
	return &b.copies[slices.Index(c.clones.Partners[b.role], member)]
}

// Receive implements lrc.Federate.
func (c *InputComparer) Receive(from int, m lrc.Message, final bool) error {
	role := c.clones.Roles[from]
	if !c.compares(role) {
		return c.Federate.Receive(role, m, final)
	}
	b := c.batches[m.Key.Batch()]
	if b == nil {
		b = &batch{key: m.Key.Batch(), role: role, copies: make([][]lrc.Message, len(c.clones.Partners[role]))}
		c.batches[b.key] = b
		heap.Push(&c.held, b)
	}
	if b.role != role || c.hasPassed(b) {
		return fmt.Errorf("message %v has the wrong sender, or is due before LBTS", m.Key)
	}
	messages := c.copyFrom(from, b)
	m.Data = bytes.Clone(m.Data)
	*messages = append(*messages, m)
	return nil
}

func (c *InputComparer) hasPassed(b *batch) bool {
	return len(c.passed) > 0 && !c.passed[len(c.passed)-1].key.Less(b.key)
}

// Annul implements lrc.Federate.
func (c *InputComparer) Annul(from int, key vtime.Key) error {
	role := c.clones.Roles[from]
	if !c.compares(role) {
		return c.Federate.Annul(role, key)
	}
	if b := c.batches[key.Batch()]; b != nil && b.role == role && !c.hasPassed(b) {
		messages := c.copyFrom(from, b)
		if i := slices.IndexFunc(*messages, func(m lrc.Message) bool { return m.Key == key }); i >= 0 {
			*messages = slices.Delete(*messages, i, i+1)
			return nil
		}
	}
	return fmt.Errorf("anti-message %v has no message to annul", key)
}

// Void implements lrc.Federate. All that was passed on since the cut is held again.
func (c *InputComparer) Void(lost func(member int) bool) (voided int) {
	c.held, c.passed, c.parts = append(c.held, c.passed...), nil, nil
	heap.Init(&c.held)
	for _, b := range c.held {
		for i, member := range c.clones.Partners[b.role] {
			if lost(member) {
				voided, b.copies[i] = voided+len(b.copies[i]), nil
			}
		}
	}
	return voided + c.Federate.Void(func(role int) bool { return c.compares(role) || lost(c.clones.Partners[role][0]) })
}

// Next returns the start of the earliest batch that is held. The engine must stay before it.
func (c *InputComparer) Next() vtime.Key {
	for len(c.held) > 0 {
		b := c.held[0]
		if slices.ContainsFunc(b.copies, func(messages []lrc.Message) bool { return len(messages) > 0 }) {
			return b.key
		}
		heap.Pop(&c.held)
		delete(c.batches, b.key)
	}
	return vtime.End
}

// Pass gives the engine the batches before LBTS, as far as their copies are equal.
func (c *InputComparer) Pass(lbts vtime.Key) error {
	for c.parts == nil {
		last := c.Next()
		last.Seq = math.MaxUint64
		if !last.Less(lbts) {
			break
		}
		b := c.held[0]
		if parts := c.compare(b); len(parts) > 1 {
			c.parts = parts
			break
		}
		c.passed = append(c.passed, heap.Pop(&c.held).(*batch))
		for _, m := range b.copies[0] {
			if err := c.Federate.Receive(b.role, m, true); err != nil {
				return err
			}
		}
	}
	return nil
}

// compare groups the scenarios by what a batch holds in each.
func (c *InputComparer) compare(b *batch) (parts [][]int) {
	var kinds [][]lrc.Message
	for i, messages := range b.copies {
		slices.SortFunc(messages, func(x, y lrc.Message) int { return cmp.Compare(x.Key.Seq, y.Key.Seq) })
		kind := slices.IndexFunc(kinds, func(other []lrc.Message) bool {
			return slices.EqualFunc(messages, other, func(x, y lrc.Message) bool { return x.Target == y.Target && bytes.Equal(x.Data, y.Data) })
		})
		if kind < 0 {
			kind, kinds, parts = len(kinds), append(kinds, messages), append(parts, nil)
		}
		parts[kind] = append(parts[kind], c.shared[c.clones.Partners[b.role][i]]...)
	}
	for _, part := range parts {
		slices.Sort(part)
	}
	return parts
}

// Parts returns nil unless the inputs differ at Next. It then groups the scenarios that have equal inputs.
func (c *InputComparer) Parts() [][]int { return c.parts }

// Settle appends the records that the engine has released before its cut to a
// stream, with the position that each has in each scenario.
func (c *InputComparer) Settle(stream, records []byte, cut vtime.Key) []byte {
	if len(c.passed) == 0 {
		return append(stream, records...)
	}
	for r := range results.All(records) {
		if b := c.batches[r.Key.Batch()]; b != nil && c.hasPassed(b) {
			stream = c.appendAlias(stream, b, r.Key)
		}
		stream = r.Append(stream)
	}
	for ; len(c.passed) > 0 && c.passed[0].key.Less(cut); c.passed[0], c.passed = nil, c.passed[1:] {
		delete(c.batches, c.passed[0].key)
	}
	return stream
}

func (c *InputComparer) appendAlias(stream []byte, b *batch, key vtime.Key) []byte {
	n := slices.IndexFunc(b.copies[0], func(m lrc.Message) bool { return m.Key == key })
	var aliases []results.Alias
	for i, messages := range b.copies {
		if n >= 0 && messages[n].Key != key {
			for _, point := range c.shared[c.clones.Partners[b.role][i]] {
				aliases = append(aliases, results.Alias{Point: point, Seq: messages[n].Key.Seq})
			}
		}
	}
	return results.AppendAliases(stream, aliases)
}

type batchHeap []*batch

func (h batchHeap) Len() int           { return len(h) }
func (h batchHeap) Less(i, j int) bool { return h[i].key.Less(h[j].key) }
func (h batchHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *batchHeap) Push(x any)        { *h = append(*h, x.(*batch)) }

func (h *batchHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

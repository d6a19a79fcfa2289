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

// Sieve stands between a clone's LRC and its engine. It implements lrc.Federate.
type Sieve struct {
	lrc.Federate
	cast *lrc.CloneMap
	// shared holds, by member, the scenarios that it has in common with this one.
	shared [][]int

	batches map[vtime.Key]*batch
	held    batchHeap
	// passed are in order. They stay until the cut, since a new epoch takes back the bound.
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

// NewSieve makes that of a member.
func NewSieve(b *plan.Branch, member int, cast *lrc.CloneMap, engine lrc.Federate) *Sieve {
	s := &Sieve{Federate: engine, cast: cast, batches: map[vtime.Key]*batch{}, shared: make([][]int, len(b.Clones))}
	for _, m := range slices.Concat(cast.Partners...) {
		s.shared[m] = slices.DeleteFunc(slices.Clone(b.Clones[m].Points), func(p int) bool { return !b.Clones[member].Serves(p) })
	}
	return s
}

func (s *Sieve) compares(role int) bool { return len(s.cast.Partners[role]) > 1 }

func (s *Sieve) copyFrom(member int, b *batch) *[]lrc.Message {
	return &b.copies[slices.Index(s.cast.Partners[b.role], member)]
}

// Receive implements lrc.Federate.
func (s *Sieve) Receive(from int, m lrc.Message, final bool) error {
	role := s.cast.Roles[from]
	if !s.compares(role) {
		return s.Federate.Receive(role, m, final)
	}
	b := s.batches[m.Key.Batch()]
	if b == nil {
		b = &batch{key: m.Key.Batch(), role: role, copies: make([][]lrc.Message, len(s.cast.Partners[role]))}
		s.batches[b.key] = b
		heap.Push(&s.held, b)
	}
	if b.role != role || s.hasPassed(b) {
		return fmt.Errorf("message %v has the wrong sender, or arrived behind the bound", m.Key)
	}
	messages := s.copyFrom(from, b)
	m.Data = bytes.Clone(m.Data)
	*messages = append(*messages, m)
	return nil
}

func (s *Sieve) hasPassed(b *batch) bool {
	return len(s.passed) > 0 && !s.passed[len(s.passed)-1].key.Less(b.key)
}

// Annul implements lrc.Federate.
func (s *Sieve) Annul(from int, key vtime.Key) error {
	role := s.cast.Roles[from]
	if !s.compares(role) {
		return s.Federate.Annul(role, key)
	}
	if b := s.batches[key.Batch()]; b != nil && b.role == role && !s.hasPassed(b) {
		messages := s.copyFrom(from, b)
		if i := slices.IndexFunc(*messages, func(m lrc.Message) bool { return m.Key == key }); i >= 0 {
			*messages = slices.Delete(*messages, i, i+1)
			return nil
		}
	}
	return fmt.Errorf("anti-message %v has no message to annul", key)
}

// Void implements lrc.Federate. All that was passed on since the cut is held again.
func (s *Sieve) Void(lost func(member int) bool) (voided int) {
	s.held, s.passed, s.parts = append(s.held, s.passed...), nil, nil
	heap.Init(&s.held)
	for _, b := range s.held {
		for i, member := range s.cast.Partners[b.role] {
			if lost(member) {
				voided, b.copies[i] = voided+len(b.copies[i]), nil
			}
		}
	}
	return voided + s.Federate.Void(func(role int) bool { return s.compares(role) || lost(s.cast.Partners[role][0]) })
}

// Next returns the start of the earliest batch that is held. The engine must stay before it.
func (s *Sieve) Next() vtime.Key {
	for len(s.held) > 0 {
		b := s.held[0]
		if slices.ContainsFunc(b.copies, func(messages []lrc.Message) bool { return len(messages) > 0 }) {
			return b.key
		}
		heap.Pop(&s.held)
		delete(s.batches, b.key)
	}
	return vtime.End
}

// Pass gives the engine the batches before the bound, as far as their copies are equal.
func (s *Sieve) Pass(bound vtime.Key) error {
	for s.parts == nil {
		last := s.Next()
		if last.Seq = math.MaxUint64; !last.Less(bound) {
			break
		}
		b := s.held[0]
		if parts := s.compare(b); len(parts) > 1 {
			s.parts = parts
			break
		}
		s.passed = append(s.passed, heap.Pop(&s.held).(*batch))
		for _, m := range b.copies[0] {
			if err := s.Federate.Receive(b.role, m, true); err != nil {
				return err
			}
		}
	}
	return nil
}

// compare groups the scenarios by what a batch holds in each.
func (s *Sieve) compare(b *batch) (parts [][]int) {
	var kinds [][]lrc.Message
	for i, messages := range b.copies {
		slices.SortFunc(messages, func(x, y lrc.Message) int { return cmp.Compare(x.Key.Seq, y.Key.Seq) })
		kind := slices.IndexFunc(kinds, func(other []lrc.Message) bool {
			return slices.EqualFunc(messages, other, func(x, y lrc.Message) bool { return x.Target == y.Target && bytes.Equal(x.Data, y.Data) })
		})
		if kind < 0 {
			kind, kinds, parts = len(kinds), append(kinds, messages), append(parts, nil)
		}
		parts[kind] = append(parts[kind], s.shared[s.cast.Partners[b.role][i]]...)
	}
	for _, part := range parts {
		slices.Sort(part)
	}
	return parts
}

// Parts returns nil unless the inputs differ at Next, and then the scenarios with equal ones.
func (s *Sieve) Parts() [][]int { return s.parts }

// Settle appends the records that the engine has released before its cut to a
// stream, with the position that each has in each scenario.
func (s *Sieve) Settle(stream, records []byte, cut vtime.Key) []byte {
	if len(s.passed) == 0 {
		return append(stream, records...)
	}
	for r := range results.All(records) {
		if b := s.batches[r.Key.Batch()]; b != nil && s.hasPassed(b) {
			stream = s.appendAlias(stream, b, r.Key)
		}
		stream = r.Append(stream)
	}
	for ; len(s.passed) > 0 && s.passed[0].key.Less(cut); s.passed[0], s.passed = nil, s.passed[1:] {
		delete(s.batches, s.passed[0].key)
	}
	return stream
}

func (s *Sieve) appendAlias(stream []byte, b *batch, key vtime.Key) []byte {
	n := slices.IndexFunc(b.copies[0], func(m lrc.Message) bool { return m.Key == key })
	var aliases []results.Alias
	for i, messages := range b.copies {
		if n >= 0 && messages[n].Key != key {
			for _, point := range s.shared[s.cast.Partners[b.role][i]] {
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

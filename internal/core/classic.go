package core

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// classicFederate is one that its user has attached to this node, to join a federation with a token.
type classicFederate struct {
	hosting.ClassicFederate
	federation, token uint64
}

// classicFederates are those that are attached, in that order. The zero value has none.
type classicFederates struct{ list sharedList[classicFederate] }

func (c *classicFederates) add(f classicFederate) { c.list.set(append(slices.Clip(c.list.all()), f)) }

func (c *classicFederates) remove(f classicFederate) {
	c.list.set(slices.DeleteFunc(slices.Clone(c.list.all()), func(o classicFederate) bool { return o == f }))
}

func (c *classicFederates) has(token uint64) bool {
	return slices.ContainsFunc(c.list.all(), func(f classicFederate) bool { return f.token == token })
}

func (c *classicFederates) update(state *pool.State) {
	for _, f := range c.list.all() {
		f.Update(state)
	}
}

func (c *classicFederates) tick() {
	for _, f := range c.list.all() {
		f.Tick()
	}
}

// addReceivers adds those that have joined, and so have a handle.
func (c *classicFederates) addReceivers(state *pool.State, to map[address]receiver) {
	for _, f := range c.list.all() {
		if m := state.Registry.ByID(f.federation).Holder(f.token); m != nil {
			to[address{f.federation, uint32(m.Handle)}] = receiver{deliver: f.Deliver}
		}
	}
}

package objects

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/nilmap"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file has the services that concern a region together with its users.

// CommitRegions is Commit Region Modifications. It reports whether the other
// members have been told of new cells, which the caller must then wait for.
func (m *Manager) CommitRegions(handles []RegionHandle) (newCells bool, err error) {
	for _, h := range handles {
		if r, err := m.Regions.Get(h); err != nil {
			return false, err
		} else if !r.Draft.Valid() {
			return false, errUnbounded(h)
		}
	}
	for _, h := range handles {
		r := m.Regions.All[h]
		r.Committed = slices.Clone(r.Draft)
		newCells = m.Subscriptions.follow(h) || newCells
		for _, user := range slices.Sorted(maps.Keys(r.users)) {
			m.Table.touch(r.users[user])
		}
	}
	return newCells, nil
}

// DeleteRegion is Delete Region.
func (m *Manager) DeleteRegion(h RegionHandle) error {
	r, err := m.Regions.Get(h)
	if err != nil {
		return err
	} else if len(r.users) > 0 || len(m.Subscriptions.ByRegion[h]) > 0 {
		return service.ErrRegionInUseForUpdateOrSubscription.Because("unsubscribe and unassociate region %d first", h)
	}
	delete(m.Regions.All, h)
	return nil
}

// Associate is Associate Regions For Updates.
func (m *Manager) Associate(h execution.Object, pairs []Association) error {
	return m.reassociate(h, pairs, sets.Union)
}

// Unassociate is Unassociate Regions For Updates.
func (m *Manager) Unassociate(h execution.Object, pairs []Association) error {
	return m.reassociate(h, pairs, sets.Minus)
}

func (m *Manager) reassociate(h execution.Object, pairs []Association, change func(old, named []RegionHandle) []RegionHandle) error {
	o, _, err := m.Table.Known(h, nil)
	if err == nil {
		err = m.Regions.CheckAssociations(o.Known, pairs)
	}
	if err == nil {
		m.associate(o, pairs, change)
	}
	return err
}

func (m *Manager) associate(o *Object, pairs []Association, change func(old, named []RegionHandle) []RegionHandle) {
	t := &m.Regions
	for _, pair := range pairs {
		named := sets.Of(pair.Regions)
		for _, a := range pair.Attributes {
			if h := o.Holding(a); h != nil {
				h.Regions = change(h.Regions, named)
			} else {
				t.Prepared = nilmap.With(t.Prepared, o.Handle, nilmap.With(t.Prepared[o.Handle], a, change(t.Prepared[o.Handle][a], named)))
			}
		}
	}
	if len(t.Prepared) > 2*len(m.Table.All) {
		maps.DeleteFunc(t.Prepared, func(h execution.Object, _ map[fom.AttributeHandle][]RegionHandle) bool { return m.Table.All[h] == nil })
	}
	m.Table.touch(o)
}

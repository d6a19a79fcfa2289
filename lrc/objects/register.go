package objects

import (
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// This file has the services by which a federate comes to own objects, or stops to.

// Publish is Publish Object Class Attributes.
func (m *Manager) Publish(class fom.ObjectClassHandle, attributes []fom.AttributeHandle) error {
	added, err := m.Declarations.publish(class, attributes)
	if len(added) == 0 {
		return err
	}
	for _, o := range m.Table.Sorted() {
		if o.Known == class {
			m.Ownership.offer(o, sets.Common(m.Ownership.available(o), added), nil)
		}
	}
	return nil
}

// Unpublish is Unpublish Object Class Attributes, or with none Unpublish Object
// Class. It returns what the caller must then divest through the log.
func (m *Manager) Unpublish(class fom.ObjectClassHandle, attributes []fom.AttributeHandle) (owned []execution.AttributeSet, err error) {
	c, set, err := m.view.ObjectClass(class, attributes)
	if err != nil {
		return nil, err
	}
	d := m.Declarations.object(class)
	if len(set) == 0 || slices.Equal(sets.Minus(d.Published, set), AttributeSet{Privilege(c)}) {
		set = d.Published
	}
	if m.Ownership.Acquiring(func(o *Object, a fom.AttributeHandle) bool { return o.Known == class && sets.Has(set, a) }) {
		return nil, service.ErrOwnershipAcquisitionPending.Because("it is acquiring such an attribute of %s; cancel that first", c.Name())
	}
	unrecorded := 0
	for _, o := range m.Table.Sorted() {
		if mine := sets.Common(o.OwnedSet(), set); o.Known == class && len(mine) > 0 {
			owned = append(owned, m.Ownership.Describe(o, mine))
			if m.view.Execution.Ownership(o.Handle) == nil {
				unrecorded++
			}
		}
	}
	if err := service.Raise(m.view.Execution.RoomForOwnerships(unrecorded)); err != nil {
		return nil, err
	}
	d.Published, m.Declarations.changed = sets.Minus(d.Published, set), true
	return owned, nil
}

// Register is Register Object Instance. The name must be reserved, or empty.
func (m *Manager) Register(class fom.ObjectClassHandle, name string, regions []Association) (*Object, error) {
	c, _, err := m.view.ObjectClass(class, nil)
	if err != nil {
		return nil, err
	}
	published := m.Declarations.object(class).Published
	if len(published) == 0 {
		return nil, service.ErrObjectClassNotPublished.Because("publish %s first", c.Name())
	} else if err := m.Regions.CheckAssociations(class, regions); err != nil {
		return nil, err
	}
	for _, pair := range regions {
		if len(sets.Minus(pair.Attributes, published)) > 0 {
			return nil, service.ErrAttributeNotPublished.Because("only published attributes of %s can have regions", c.Name())
		}
	}
	t := &m.Table
	handle := execution.NewObject(m.view.Self.Handle, t.Registered+1)
	if name == "" {
		name = execution.MadeUpName(handle)
	} else if err := t.CheckReserved(name); err != nil {
		return nil, err
	}
	t.Registered++
	o := &Object{Handle: handle, Name: name, Class: class, Known: class, Initial: published}
	if told := t.All[handle]; told != nil { // by those who acquired some of it before a restart
		o.Shares = told.Shares
		t.Drop(told)
	}
	for _, a := range published {
		m.Ownership.hold(o, a)
	}
	if o.Owns(Privilege(c)) {
		o.Privileged = m.view.Self.Handle
	}
	t.Add(o)
	m.associate(o, regions, sets.Union)
	m.Ownership.catchUp(o)
	return o, nil
}

// LocalDelete is Local Delete Object Instance.
func (m *Manager) LocalDelete(h execution.Object) error {
	o, _, err := m.Table.Known(h, nil)
	switch {
	case err != nil:
		return err
	case len(o.Owned) > 0:
		return service.ErrFederateOwnsAttributes.Because("divest the attributes of %q first", o.Name)
	case len(m.Ownership.claims(h)) > 0:
		return service.ErrOwnershipAcquisitionPending.Because("cancel the acquisition of %q first", o.Name)
	}
	if o.Unannounced {
		pullDiscovery(&m.time.Queues, o)
	}
	o.Known, o.InScope, o.Unannounced = 0, nil, false
	return nil
}

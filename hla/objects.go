package hla

import (
	"context"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/objects"
)

// ReserveNames is Reserve Object Instance Name, and Reserve Multiple Object
// Instance Names. It reserves them all or none.
func (f *Federate) ReserveNames(ctx context.Context, names ...string) error {
	return f.serve("ReserveObjectInstanceName", classic.Final, func() error { return f.lrc.Names.Reserve(ctx, names) })
}

// ReleaseNames is Release Object Instance Name, and Release Multiple Object Instance Names.
func (f *Federate) ReleaseNames(ctx context.Context, names ...string) error {
	return f.serve("ReleaseObjectInstanceName", classic.Final, func() error { return f.lrc.Names.Release(ctx, names) })
}

// Register is Register Object Instance, with or without regions. The name must
// be reserved; with none, the RTI makes one up. It waits for nobody.
func (f *Federate) Register(class fom.ObjectClassHandle, name string, regions ...Association) (h ObjectHandle, err error) {
	return query(f, "RegisterObjectInstance", classic.Final, func() (ObjectHandle, error) {
		return f.lrc.Sender.Register(class, name, associations(regions))
	})
}

// LocalDelete is Local Delete Object Instance. The object is discovered anew
// with its next update, or when its scope changes.
func (f *Federate) LocalDelete(object ObjectHandle) error {
	return f.serve("LocalDeleteObjectInstance", classic.Final, func() error { return f.lrc.Objects.LocalDelete(object) })
}

// Object describes an object instance that a federate knows.
type Object struct {
	Handle ObjectHandle
	Name   string
	// Class is the known class.
	Class fom.ObjectClassHandle
}

// Object is Get Object Instance Name and Get Known Object Class Handle.
func (f *Federate) Object(h ObjectHandle) (found Object, err error) {
	return query(f, "GetObjectInstanceName", classic.AnyTime, func() (Object, error) {
		o, _, err := f.lrc.Objects.Table.Known(h, nil)
		return objectOf(o, err)
	})
}

// ObjectNamed is Get Object Instance Handle.
func (f *Federate) ObjectNamed(name string) (found Object, err error) {
	return query(f, "GetObjectInstanceHandle", classic.AnyTime, func() (Object, error) {
		return objectOf(f.lrc.Objects.Table.Named(name))
	})
}

func objectOf(o *objects.Object, err error) (Object, error) {
	if err != nil {
		return Object{}, err
	}
	return Object{o.Handle, o.Name, o.Known}, nil
}

// RequestUpdate is Request Attribute Value Update for one object.
func (f *Federate) RequestUpdate(object ObjectHandle, attributes []fom.AttributeHandle, tag []byte) error {
	return f.serve("RequestAttributeValueUpdate", classic.Final, func() error { return f.lrc.Requests.OfObject(object, attributes, tag) })
}

// RequestClassUpdate is Request Attribute Value Update for all objects of a class
// and its subclasses, or, with regions, for those that overlap one.
func (f *Federate) RequestClassUpdate(class fom.ObjectClassHandle, attributes []fom.AttributeHandle, tag []byte, regions ...RegionHandle) error {
	return f.RequestAssociationsUpdate(class, tag, Association{attributes, regions})
}

// RequestAssociationsUpdate is RequestClassUpdate for all of several pairs, or for none.
func (f *Federate) RequestAssociationsUpdate(class fom.ObjectClassHandle, tag []byte, pairs ...Association) error {
	return f.serve("RequestAttributeValueUpdate", classic.Final, func() error {
		return f.lrc.Requests.OfClass(class, associations(pairs), tag)
	})
}

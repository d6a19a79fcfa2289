package hla

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Register is Register Object Instance, with or without regions. The name must
// be reserved; with none, the RTI makes one up. It waits for nobody.
func (f *Federate) Register(class fom.ObjectClassHandle, name string, regions ...Association) (h ObjectHandle, err error) {
	err = f.serve("RegisterObjectInstance", final, func() error {
		c, _, err := f.objectClass(class, nil)
		if err != nil {
			return err
		}
		published := f.declared.object(class).Published
		if len(published) == 0 {
			return ErrObjectClassNotPublished.because("publish %s first", c.Name())
		} else if err := f.checkAssociations(class, regions); err != nil {
			return err
		}
		for _, pair := range regions {
			if len(minus(pair.Attributes, published)) > 0 {
				return ErrAttributeNotPublished.because("only published attributes of %s can have regions", c.Name())
			}
		}
		handle := execution.NewObject(f.self.Handle, f.objects.Registered+1)
		if name == "" {
			name = execution.MadeUpName(handle)
		} else if err := f.checkReserved(name); err != nil {
			return err
		}
		f.objects.Registered++
		o := &object{Handle: handle, Name: name, Class: class, Known: class, Initial: published}
		if told := f.objects.All[handle]; told != nil { // by those who got it before a restart
			o.Shares = told.Shares
			f.drop(told)
		}
		for _, a := range published {
			f.hold(o, a)
		}
		if o.owns(privilege(c)) {
			o.Privileged = f.self.Handle
		}
		f.objects.add(o)
		f.associate(o, regions, union)
		f.catchUpOnOwnership(o)
		f.tapObject(tap.Discovery, o, &envelope{}, nil)
		h = handle
		return nil
	})
	return h, err
}

// LocalDelete is Local Delete Object Instance. The object is discovered anew
// with its next update, or when its scope changes.
func (f *Federate) LocalDelete(object ObjectHandle) error {
	return f.serve("LocalDeleteObjectInstance", final, func() error {
		o, _, err := f.known(object, nil)
		switch {
		case err != nil:
			return err
		case len(o.Owned) > 0:
			return ErrFederateOwnsAttributes.because("divest the attributes of %q first", o.Name)
		case len(f.claims(o.Handle)) > 0:
			return ErrOwnershipAcquisitionPending.because("cancel the acquisition of %q first", o.Name)
		}
		if o.Unannounced {
			f.queues.pull(func(e Event) bool { d, ok := e.(Discovered); return ok && d.Object == object })
		}
		o.Known, o.InScope, o.Unannounced = 0, nil, false
		return nil
	})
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
	err = f.serve("GetObjectInstanceName", anyTime, func() error {
		o, _, err := f.known(h, nil)
		if err == nil {
			found = Object{o.Handle, o.Name, o.Known}
		}
		return err
	})
	return found, err
}

// ObjectNamed is Get Object Instance Handle.
func (f *Federate) ObjectNamed(name string) (found Object, err error) {
	err = f.serve("GetObjectInstanceHandle", anyTime, func() error {
		o := f.objects.byName[name]
		if o == nil || o.Known == 0 {
			return ErrObjectInstanceNotKnown.because("this federate knows no object %.80q", name)
		}
		found = Object{o.Handle, o.Name, o.Known}
		return nil
	})
	return found, err
}

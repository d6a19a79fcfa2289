package hla

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/execution"
)

// maxNames is the most that one call reserves or releases.
const maxNames = 10_000

// ReserveNames is Reserve Object Instance Name, and Reserve Multiple Object
// Instance Names. It reserves them all or none.
func (f *Federate) ReserveNames(ctx context.Context, names ...string) error {
	return f.serve("ReserveObjectInstanceName", final, func() error {
		if err := checkObjectNames(names); err != nil {
			return err
		}
		for _, name := range names {
			// The log lets a holder ask again, which only a replay may.
			if holder, _ := f.x.Reserved(name); holder == f.self.Handle && !f.recovery.resumed {
				return ErrNameReservationFailed.because("%q is reserved already; choose another name", name)
			}
		}
		o := f.ask(ctx, execution.Call{Op: execution.ReserveNames, Names: slices.Clone(names)})
		if o.refusal != "" {
			return ErrNameReservationFailed.because("%s; choose other names, or release some", o.refusal)
		}
		return o.err
	})
}

func checkObjectNames(names []string) error {
	if len(names) == 0 {
		return ErrNameSetWasEmpty.because("give at least one name")
	} else if len(names) > maxNames {
		return ErrRTIinternalError.because("one call takes at most %d names; make several", maxNames)
	}
	for _, name := range names {
		if err := checkName("an object's name", name); err != nil {
			return err
		} else if strings.HasPrefix(name, "HLA") {
			return ErrIllegalName.because("names that start with HLA, as %.80q does, are the RTI's", name)
		}
	}
	return nil
}

func (f *Federate) checkReserved(name string) error {
	if holder, _ := f.x.Reserved(name); holder != f.self.Handle {
		return ErrObjectInstanceNameNotReserved.because("this federate has not reserved %.80q; use ReserveNames", name)
	} else if f.objects.byName[name] != nil {
		return ErrObjectInstanceNameInUse.because("there is an object %q", name)
	}
	return nil
}

// ReleaseNames is Release Object Instance Name, and Release Multiple Object Instance Names.
func (f *Federate) ReleaseNames(ctx context.Context, names ...string) error {
	return f.serve("ReleaseObjectInstanceName", final, func() error {
		for _, name := range names {
			if err := f.checkReserved(name); err != nil {
				return err
			}
		}
		if err := checkObjectNames(names); err != nil {
			return err
		}
		return f.ask(ctx, execution.Call{Op: execution.ReleaseNames, Names: slices.Clone(names)}).err
	})
}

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
			name = "HLAobject" + strconv.FormatUint(uint64(handle), 16)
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
		f.catchUpOnDeed(o)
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

package hla

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// This file takes the interactions that tell the RTI to do something to the LRC
// that can do it: that of the federate they name, or else their sender's.

// maxOrders is how many may wait behind one that does. More get HLAreportMOMexception.
const maxOrders = 1024

// order is such an interaction.
type order struct {
	class  *fom.InteractionClass
	values Parameters
}

// impatient is the context of a service that an order calls. Where the service
// would wait it returns the error, since the LRC's own goroutine may be running it.
type impatient struct {
	context.Context
	err error
}

var (
	errUnderWay = errors.New("the service goes on in the background")
	errLater    = errors.New("the service must be tried again")
	// inBackground is for a service that takes effect even so, and orLater for one that does not.
	inBackground context.Context = impatient{context.Background(), errUnderWay}
	orLater      context.Context = impatient{context.Background(), errLater}
)

// standardName returns the name, below HLAmanager, of the nearest class of the
// standard's that a class is or extends. It is "" for a class that is the user's affair.
func standardName(class *fom.InteractionClass) string {
	if !strings.HasPrefix(class.Name(), managerPrefix) {
		return ""
	}
	for c := class; strings.HasPrefix(c.Name(), managerPrefix); c = c.Parent() {
		name := c.Name()[len(managerPrefix):]
		if isLeaf := strings.Count(name, ".") == 2; (isLeaf || c == class) && strings.HasPrefix(name[strings.LastIndex(name, ".")+1:], "HLA") {
			return name
		}
	}
	return ""
}

// command is Send for a class with a standardName. Its subscribers get it too.
func (f *Federate) command(s *sending, e envelope, o order, at Time) (*peer, error) {
	name := standardName(o.class)
	if strings.Contains(name, ".HLAreport") {
		return nil, ErrInteractionClassNotPublished.because("only the RTI sends %s", o.class.Name())
	} else if err := f.admit(final); err != nil {
		return nil, err
	}
	a, target := &arguments{f: f, order: o}, f.self.Handle
	if strings.HasPrefix(name, "HLAfederate.") {
		h := a.handle("HLAfederate")
		if target = FederateHandle(h); a.err == nil && (uint64(target) != h || f.x.Member(target) == nil) {
			a.err = fmt.Errorf("no member has the handle %d", h)
		}
	}
	p := f.peers[target]
	if a.err == nil && p != nil && p.channel.Congested() {
		return p, nil
	} else if behind, err := f.interact(s, e, o.class, o.values, at); behind != nil || err != nil {
		return behind, err
	}
	body := appendValues(wire.AppendWord(nil, uint64(o.class.Handle())), o.values)
	switch {
	case a.err != nil:
		f.refuse(o, a.err, true)
	case p != nil:
		p.channel.Append(f.item(itemOrder, body))
	default:
		f.receiveOrder(new(wire.NewReader(body)))
	}
	return nil, nil
}

func (f *Federate) receiveOrder(r *wire.Reader) {
	class, known := f.model.InteractionClassOf(fom.InteractionClassHandle(r.Word()))
	o := order{class, Parameters{}}
	for r.More() {
		h := fom.ParameterHandle(r.Word())
		o.values[h] = bytes.Clone(r.Bytes())
	}
	switch {
	case !known || r.Err() != nil:
		r.Fail()
	case len(f.mom.orders) >= maxOrders:
		f.refuse(o, fmt.Errorf("%d earlier interactions wait for this federate; send it again later", maxOrders), false)
	default:
		f.mom.orders = append(f.mom.orders, o)
	}
}

// obey carries out the orders in turn. It gives up the lock for those that call a service.
func (f *Federate) obey() {
	m := &f.mom
	if len(m.orders) == 0 || m.obeying {
		return
	}
	m.obeying = true
	defer func() { m.obeying = false }()
	for len(m.orders) > 0 && f.err == nil {
		f.refreshObjects()
		a := &arguments{f: f, order: m.orders[0]}
		action, err := a.action(), a.err
		if action == nil && err == nil {
			err = errors.New("this RTI does not support the interaction")
		} else if err == nil {
			err = action()
		}
		if errors.Is(err, errLater) {
			return
		} else if err != nil && !errors.Is(err, errUnderWay) && f.err == nil {
			f.refuse(a.order, err, a.err != nil)
		}
		m.orders[0], m.orders = order{}, m.orders[1:]
	}
}

func (f *Federate) refuse(o order, why error, ofParameter bool) {
	f.report("HLAreportMOMexception", fields{"HLAservice": o.class.Name(), "HLAexception": text(why.Error()), "HLAparameterError": ofParameter})
}

// arguments reads an order's parameters, and keeps the first fault.
type arguments struct {
	f *Federate
	order
	err error
}

func (a *arguments) fail(format string, args ...any) {
	if a.err == nil {
		a.err = fmt.Errorf(format, args...)
	}
}

func (a *arguments) given(name string) bool {
	p, err := a.class.Parameter(name)
	if err != nil {
		return false
	}
	_, ok := a.values[p.Handle()]
	return ok
}

func argument[T any](a *arguments, name string) (value T) {
	if !a.given(name) {
		a.fail("the parameter %s is missing", name)
		return value
	}
	p := builtIn(a.class.Parameter(name))
	if err := p.DataType().Decode(a.values[p.Handle()], &value); err != nil {
		a.fail("%s: %w", name, err)
	}
	return value
}

// choice reads an enumeration, whose values index the choices.
func choice[T comparable](a *arguments, name string, choices ...T) (chosen T) {
	i := argument[int32](a, name)
	if i < 0 || int(i) >= len(choices) {
		a.fail("%s has no value %d", name, i)
		return chosen
	}
	return choices[i]
}

func (a *arguments) flag(name string) bool { return choice(a, name, false, true) }

func (a *arguments) number(name string, data []byte) (n uint64) {
	if len(data) == 0 || len(data) > 8 {
		a.fail("%s has a handle of %d bytes; give up to 8, the most significant first", name, len(data))
	}
	for _, b := range data {
		n = n<<8 | uint64(b)
	}
	return n
}

func (a *arguments) handle(name string) uint64 { return a.number(name, argument[[]byte](a, name)) }
func (a *arguments) object() ObjectHandle      { return ObjectHandle(a.handle("HLAobjectInstance")) }

func (a *arguments) objectClass() fom.ObjectClassHandle {
	return fom.ObjectClassHandle(a.handle("HLAobjectClass"))
}

func (a *arguments) interactionClass() fom.InteractionClassHandle {
	return fom.InteractionClassHandle(a.handle("HLAinteractionClass"))
}

func (a *arguments) attributes() (list []fom.AttributeHandle) {
	for _, data := range argument[[][]byte](a, "HLAattributeList") {
		list = append(list, fom.AttributeHandle(a.number("HLAattributeList", data)))
	}
	return list
}

func (a *arguments) time(name string) Time {
	data := argument[[]byte](a, name)
	if len(data) != 8 {
		a.fail("%s has %d bytes, and %s has 8", name, len(data), typeOf(a.f.x.Time))
	}
	return Time{bits: a.number(name, data), valid: true, integer: a.f.x.Time == vtime.Integer}
}

func (a *arguments) transport() fom.TransportationHandle {
	t, err := a.f.model.Transportation(argument[string](a, "HLAtransportation"))
	if err != nil {
		a.fail("HLAtransportation: %w", err)
		return 0
	}
	return t.Handle()
}

func (a *arguments) module(among []*fom.Module) fields {
	i := argument[int32](a, "HLAFOMmoduleIndicator")
	if a.err != nil || i < 0 || int(i) >= len(among) {
		a.fail("there is no module %d; HLAFOMmoduleDesignatorList has %d, counted from 0", i, len(among))
		return nil
	}
	return fields{"HLAFOMmoduleIndicator": i, "HLAFOMmoduleData": text(string(among[i].XML()))}
}

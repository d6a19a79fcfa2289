package hla

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/replay"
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
		f.markItem(replay.Orders, 0, body)
		f.appendMarked(p, f.item(itemOrder, body))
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

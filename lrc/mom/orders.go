package mom

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/sending"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// maxOrders is how many may wait behind one that does. More get HLAreportMOMexception.
const maxOrders = 1024

// Orders takes the interactions that tell the RTI to do something to the LRC
// that can do it: that of the federate they name, or else their sender's.
type Orders struct {
	Reporter *Reporter
	Mirror   *Mirror
	Sender   *sending.Sender
	// Service reads the parameters of an HLAservice or HLAadjust interaction, given
	// by its last name, and returns the call of its service or nil. All parameters
	// are read before anything is done, so that a bad one has no effect.
	Service func(name string, a *Arguments) func() error
	// Ended reports whether the federate has.
	Ended func() bool

	waiting []order
	obeying bool
}

type order struct {
	class  *fom.InteractionClass
	values map[fom.ParameterHandle][]byte
}

// impatient is the context of a service that an order calls.
type impatient struct {
	context.Context
	err error
}

var (
	errUnderWay = errors.New("the service goes on in the background")
	errLater    = errors.New("the service must be tried again")

	// InBackground is the context for an ordered service that takes effect even if its caller does not wait.
	InBackground context.Context = impatient{context.Background(), errUnderWay}
	// OrLater is the context for one that does not, and so is called again.
	OrLater context.Context = impatient{context.Background(), errLater}
)

// Impatient returns the error that a service with one of those contexts must
// return instead of waiting, since the LRC's own goroutine may be running it.
// For any other context it returns nil.
func Impatient(ctx context.Context) error {
	c, _ := ctx.(impatient)
	return c.err
}

// standardName returns the name, below HLAmanager, of the nearest class of the
// standard's that a class is or extends. It is "" for a class that is the user's affair.
func standardName(class *fom.InteractionClass) string {
	for c := class; c != nil && strings.HasPrefix(c.Name(), managerPrefix); c = c.Parent() {
		name := c.Name()[len(managerPrefix):]
		if isLeaf := strings.Count(name, ".") == 2; (isLeaf || c == class) && strings.HasPrefix(name[strings.LastIndex(name, ".")+1:], "HLA") {
			return name
		}
	}
	return ""
}

// Interact is sending.Sender.Interact for any class. The subscribers of an order get it too.
func (d *Orders) Interact(i sending.Interaction, values map[fom.ParameterHandle][]byte, tag []byte, at service.Time) (behind *objects.Peer, err error) {
	s, name := d.Sender, standardName(i.Class)
	if name == "" {
		return s.Interact(i, values, tag, at)
	} else if strings.Contains(name, ".HLAreport") {
		return nil, service.ErrInteractionClassNotPublished.Because("only the RTI sends %s", i.Class.Name())
	} else if err := s.Time.History.CheckFinal(); err != nil {
		return nil, err
	}
	a, target := &Arguments{view: s.View, order: order{i.Class, values}}, s.View.Self.Handle
	if strings.HasPrefix(name, "HLAfederate.") {
		h := a.Handle("HLAfederate")
		target = execution.Handle(h)
		if uint64(target) != h || s.View.Execution.Member(target) == nil {
			a.fail("no member has the handle %d", h)
		}
	}
	p := s.Objects.Peers.All[target]
	if a.err == nil && p != nil && p.Channel.Congested() {
		return p, nil
	} else if behind, err := s.Interact(i, values, tag, at); behind != nil || err != nil {
		return behind, err
	}
	body := message.AppendValues(wire.AppendWord(nil, uint64(i.Class.Handle())), values)
	switch {
	case a.err != nil:
		d.refuse(a.order, a.err, true)
	case p != nil:
		s.Marker.MarkItem(marks.Orders, 0, body)
		s.Marker.Put(p, message.ItemOrder, body)
	default:
		d.Receive(new(wire.NewReader(body)))
	}
	return nil, nil
}

// Receive reads the body of a message.ItemOrder. Obey carries it out.
func (d *Orders) Receive(r *wire.Reader) {
	class, known := d.Reporter.View.Model.InteractionClassOf(fom.InteractionClassHandle(r.Word()))
	o := order{class, map[fom.ParameterHandle][]byte{}}
	for r.More() {
		h := fom.ParameterHandle(r.Word())
		o.values[h] = bytes.Clone(r.Bytes())
	}
	switch {
	case !known || r.Err() != nil:
		r.Fail()
	case len(d.waiting) >= maxOrders:
		d.refuse(o, fmt.Errorf("%d earlier interactions wait for this federate; send it again later", maxOrders), false)
	default:
		d.waiting = append(d.waiting, o)
	}
}

// Waiting reports whether any order has yet to be carried out.
func (d *Orders) Waiting() bool { return len(d.waiting) > 0 }

// Obeying reports whether one is being carried out.
func (d *Orders) Obeying() bool { return d.obeying }

// Obey carries out the orders in turn.
func (d *Orders) Obey() {
	if len(d.waiting) == 0 || d.obeying {
		return
	}
	d.obeying = true
	defer func() { d.obeying = false }()
	for len(d.waiting) > 0 && !d.Ended() {
		d.Reporter.Objects.Scope.Refresh()
		a := &Arguments{view: d.Reporter.View, order: d.waiting[0]}
		action := d.action(a)
		err := a.err
		if action == nil && err == nil {
			err = errors.New("this RTI does not support the interaction")
		} else if err == nil {
			err = action()
		}
		if errors.Is(err, errLater) {
			return
		} else if err != nil && !errors.Is(err, errUnderWay) && !d.Ended() {
			d.refuse(a.order, err, a.err != nil)
		}
		d.waiting[0], d.waiting = order{}, d.waiting[1:]
	}
}

// action returns what an order does, or nil if it is not supported.
func (d *Orders) action(a *Arguments) func() error {
	path := strings.Split(standardName(a.class), ".")
	if len(path) != 3 {
		return nil
	}
	switch group, name := path[0]+"."+path[1], path[2]; {
	case group == "HLAfederate.HLArequest":
		return reporting(d.Reporter.federateRequest(name, a))
	case group == "HLAfederation.HLArequest":
		return reporting(d.Reporter.federationRequest(name, a))
	case group == "HLAfederate.HLAadjust" && name == "HLAsetTiming":
		return d.setTiming(a)
	case group == "HLAfederate.HLAadjust" && name == "HLAsetServiceReporting" && a.Flag("HLAreportingState") && d.subscribesToServiceReports():
		return func() error {
			return errors.New("the federate subscribes to " + serviceReport + "; have it unsubscribe first")
		}
	case group == "HLAfederate.HLAadjust", group == "HLAfederate.HLAservice", group == "HLAfederation.HLAadjust" && name == "HLAsetSwitches":
		return d.Service(name, a)
	}
	return nil
}

func reporting(report func()) func() error {
	if report == nil {
		return nil
	}
	return func() error { report(); return nil }
}

func (d *Orders) subscribesToServiceReports() bool {
	class := builtIn(d.Reporter.View.Model.InteractionClass(federateReports + serviceReport))
	return d.Reporter.Objects.Subscriptions.Catalog.Has(objects.InteractionOf(class.Handle()))
}

func (d *Orders) setTiming(a *Arguments) func() error {
	seconds := Argument[int32](a, "HLAreportPeriod")
	if seconds < 0 {
		a.fail("HLAreportPeriod is %d; give seconds, or 0 to stop", seconds)
	}
	return func() error {
		d.Reporter.Objects.Table.Statistics.ReportTicks, d.Mirror.Timers.ReportAt = int(seconds)*actor.Ticks(time.Second), 0
		return nil
	}
}

func (d *Orders) refuse(o order, why error, ofParameter bool) {
	d.Reporter.report("HLAreportMOMexception", fields{"HLAservice": o.class.Name(), "HLAexception": text(why.Error()), "HLAparameterError": ofParameter})
}

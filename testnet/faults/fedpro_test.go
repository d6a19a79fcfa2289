package faults

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/testnet"
)

const roadsModule = "../../hla/testdata/roads.xml"

// startFedProLab also returns each node's port for federates, which a restart keeps.
func startFedProLab(t *testing.T, nodes int, flags ...string) (l *lab, addrs []string) {
	l = startLab(t, nodes, testnet.Config{Flags: slices.Concat(flags, []string{"--fedpro", "127.0.0.1:0", "--fedpro-grace", "1m"})})
	for _, n := range l.Nodes() {
		addrs = append(addrs, l.client(n).Info().FedPro)
	}
	return l, addrs
}

func (l *lab) joinClient(addr string) fedprotest.Federate {
	l.t.Helper()
	ctx := l.context()
	if testmode.IsSoak() { // a gigabyte takes minutes on a busy machine
		ctx = l.t.Context()
	}
	c, err := fedprotest.Dial(ctx, fedprotest.TCP(addr))
	check(l.t, err)
	l.t.Cleanup(c.Close)
	f := fedprotest.Federate{Client: c, Notation: &fedprotest.Notation{}}
	check(l.t, f.JoinRoads("roads", roadsModule))
	return f
}

// disturb runs traffic in the background, and does each thing some steps after the last is done.
// It returns the error of the traffic, which must call during in each of its steps.
func disturb(traffic func(steps int, during func(step int)) error, things ...func()) error {
	const gap = 20
	due, ended := make(chan struct{}), make(chan error, 1)
	go func() {
		ended <- traffic(gap*(len(things)+1), func(step int) {
			if step%gap == 0 && step/gap <= len(things) {
				due <- struct{}{}
			}
		})
	}()
	for _, thing := range things {
		select {
		case <-due:
			thing()
		case err := <-ended:
			return err
		}
	}
	return <-ended
}

func driving(members ...fedprotest.Federate) func(int, func(int)) error {
	return func(steps int, during func(int)) error {
		return fedprotest.Convoy{Members: members, Steps: steps, HornSize: 1000, During: during}.Drive()
	}
}

// killsInTurn kills the first few nodes, one at a time, and starts each again.
func (l *lab) killsInTurn(few int) (things []func()) {
	for i := range testmode.Pick(1, few, 30) {
		n := l.Nodes()[i%3]
		if i >= 3 {
			n = l.Nodes()[rand.N(3)]
		}
		things = append(things, func() { check(l.t, n.Kill()) }, func() { l.restart(n); l.awaitWhole(l.Nodes()...) })
	}
	return things
}

func TestClientsBehindAProxyOutliveEveryNode(t *testing.T) {
	t.Parallel()
	l, addrs := startFedProLab(t, 3, trusting...)
	var members []fedprotest.Federate
	for i := range addrs {
		members = append(members, l.joinClient(fedprotest.NewProxy(t, slices.Concat(addrs[i:], addrs[:i])...).Addr))
	}
	check(t, disturb(driving(members...), l.killsInTurn(3)...))
	if members[0].Resumes() == 0 {
		t.Error("the founder's client has not resumed")
	}
}

func TestClientsOutliveTheRestartOfTheirOnlyNode(t *testing.T) {
	long(t)
	l, addrs := startFedProLab(t, 1, trusting...)
	n := l.Nodes()[0]
	check(t, disturb(driving(l.joinClient(addrs[0]), l.joinClient(addrs[0])), func() { check(t, n.Kill()); l.restart(n) }, func() { l.restart(n) }))
}

func TestAVolatileSessionEndsWithItsNodeAndNoOther(t *testing.T) {
	long(t)
	l, addrs := startFedProLab(t, 3, append([]string{"--fedpro-volatile"}, trusting...)...)
	doomed := l.joinClient(fedprotest.NewProxy(t, addrs...).Addr)
	members := []fedprotest.Federate{l.joinClient(addrs[1]), l.joinClient(addrs[2])}
	check(t, disturb(driving(members...), func() { check(t, l.Nodes()[0].Kill()) }))
	if _, err := doomed.Next(); !errors.Is(err, fedprotest.ErrRefused) || members[0].Resumes()+members[1].Resumes() > 0 {
		t.Errorf("the founder's client got %v, and the others resumed %d and %d times", err, members[0].Resumes(), members[1].Resumes())
	}
}

// relayRace has two federates hand a car back and forth. It keeps no state for the RTI.
type relayRace struct {
	*hla.Federate
	heard    []string
	car      hla.ObjectHandle
	position []fom.AttributeHandle
	owns     bool
}

func (r *relayRace) handle(e hla.Event) error {
	r.heard = append(r.heard, fmt.Sprintf("%T%+v", e, e))
	switch e := e.(type) {
	case hla.Discovered:
		r.car = e.Object
	case hla.Acquired:
		r.owns = true
	}
	return nil
}

func (r *relayRace) heardLast(kind string) func() bool {
	return func() bool { return strings.HasPrefix(r.heard[len(r.heard)-1], kind) }
}

func (r *relayRace) run(l *lab, steps int, during func(int)) error {
	ctx := l.t.Context()
	for step := 1; step <= steps; step++ {
		lot, owned := hla.Lot{Object: r.car, Attributes: r.position, Tag: fmt.Append(nil, step)}, r.owns
		if owned {
			if _, err := r.Update(ctx, r.car, hla.Attributes{r.position[0]: lot.Tag}, nil, hla.Int(int64(step))); err != nil {
				return err
			}
		}
		during(step)
		if _, err := r.Advance(ctx, hla.Int(int64(step))); err != nil {
			return err
		}
		err := r.Synchronize(ctx, fmt.Sprint(step))
		switch {
		case err != nil:
		case owned:
			err = r.Until(ctx, r.heardLast("hla.ReleaseWanted"))
			_, failed := r.DivestIfWanted(ctx, lot)
			r.owns, err = false, errors.Join(err, failed)
		default:
			err = errors.Join(r.Acquire(ctx, lot), r.Until(ctx, r.heardLast("hla.Acquired")))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// race returns the callbacks of both federates, each attached to one address.
func (l *lab) race(federation string, addrs []string, things ...func()) (heard [2][]string) {
	module, err := fom.ReadFile(roadsModule)
	check(l.t, err)
	ctx, runners := l.context(), [2]*relayRace{{owns: true}, {}}
	for i, r := range runners {
		rti, err := hla.Attach(ctx, hla.Attachment{Addrs: addrs[i : i+1]})
		check(l.t, err)
		defer rti.Close()
		r.Federate, err = rti.Join(ctx, hla.Config{Federation: federation, Create: true, Time: hla.IntegerTime, Modules: []*fom.Module{module}, Handler: r.handle})
		check(l.t, err)
		cars, err := hla.ObjectsOf[struct{ Position int64 }](r.Federate, "Vehicle")
		check(l.t, err)
		r.position = cars.Attributes
		check(l.t, errors.Join(cars.Publish(), cars.Subscribe(ctx, nil), r.EnableTime(ctx, hla.Int(1))))
		if i == 0 {
			r.car, err = cars.Register()
		} else {
			err = r.Until(ctx, func() bool { return r.car != 0 })
		}
		check(l.t, err)
	}
	check(l.t, disturb(func(steps int, during func(int)) error {
		var errs [2]error
		var running sync.WaitGroup
		running.Go(func() { errs[0] = runners[0].run(l, steps, during) })
		running.Go(func() { errs[1] = runners[1].run(l, steps, func(int) {}) })
		running.Wait()
		return errors.Join(errs[:]...)
	}, things...))
	for i, r := range runners {
		// When the other registers a point is a matter of timing.
		heard[i] = slices.DeleteFunc(r.heard, func(e string) bool { return strings.HasPrefix(e, "hla.PointAnnounced") })
	}
	return heard
}

func TestAnAttachedFederateHearsTheSameWhenItsNodeIsKilled(t *testing.T) {
	t.Parallel()
	l, addrs := startFedProLab(t, 3, trusting...)
	kills := l.killsInTurn(2) // those that the federates are attached to
	want, got := l.race("calm", addrs, slices.Repeat([]func(){func() {}}, len(kills))...), l.race("rough", addrs, kills...)
	for i := range want {
		if !slices.Equal(got[i], want[i]) || len(want[i]) < 100 {
			t.Errorf("federate %d heard\n%s\nand in the undisturbed run\n%s", i, strings.Join(got[i], "\n"), strings.Join(want[i], "\n"))
		}
	}
}

package hla_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

// listener is a tap that gets no further than the test reads.
type listener struct {
	t     testing.TB
	lines *bufio.Reader
}

func (x *federation) tap(request node.Tap) listener {
	x.t.Helper()
	from, to := io.Pipe()
	x.t.Cleanup(func() { from.Close() })
	request.Of = x.name
	go func() { to.CloseWithError(nodes[0].Tap(x.ctx, request, to)) }()
	l := listener{x.t, bufio.NewReader(from)}
	l.sees(`start federation:`)
	return l
}

var wallKey, punctuation = regexp.MustCompile(`^{"kind":|,"wall":"[^"]*"|}\n`), strings.NewReplacer(`"`, "", `,"`, " ")

// sees wants the next lines to start so, without their quotes, commas and wall time.
func (l listener) sees(lines ...string) {
	l.t.Helper()
	for _, want := range lines {
		text, err := l.lines.ReadString('\n')
		if got := punctuation.Replace(wallKey.ReplaceAllString(text, "")); err != nil || !strings.HasPrefix(got, want) {
			l.t.Fatalf("the tap got\n%.300s (%v), and not\n%s", got, err, want)
		}
	}
}

func (l listener) ends() {
	l.t.Helper()
	if rest, err := io.ReadAll(l.lines); err != nil || len(rest) > 0 {
		l.t.Fatalf("the tap ended with %.300s and %v", rest, err)
	}
}

func eight(n byte) []byte { return []byte{0, 0, 0, 0, 0, 0, 0, n} }

func TestATapSeesAllThatIsSent(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	old := a.register(bus, position)
	tap, boats := a.tap(node.Tap{}), a.tap(node.Tap{Classes: list("Boat"), Wait: true})
	vehicles := a.tap(node.Tap{Classes: list("Vehicle")})
	tap.sees(fmt.Sprintf("discover federate:a class:Vehicle.Bus object:HLAobject%x", old))

	a.regulate(1)
	a.ok(a.ReserveNames(a.ctx, "car"), a.Publish(vehicle, position, noise), a.PublishDirected(vehicle, order))
	car := must(a.Register(vehicle, "car", within(a.region(along(3, 5)), position)))
	a.ok(a.Retract(must(a.Update(a.ctx, car, hla.Attributes{position: eight(7)}, []byte("hi"), hla.Int(9)))))
	a.update(car, hla.Untimed, noise)
	must(a.SendDirected(a.ctx, order, car, hla.Parameters{parameter("Order", "Value"): eight(1)}, nil, hla.Untimed))
	must(a.Delete(a.ctx, car, nil, hla.Int(2)))
	tap.sees(
		"discover federate:a class:Vehicle object:car",
		"update time:9 federate:a class:Vehicle object:car values:{Position:7} tag:aGk= regions:[{X:[3,5]}] serial:1",
		"retract time:9 federate:a serial:1",
		"update federate:a class:Vehicle object:car values:{} undecoded:{Noise:{hex:4e6f697365 reason:",
		"interaction federate:a class:Order object:car values:{Value:1}",
		"remove time:2 federate:a class:Vehicle object:car",
	)
	vehicles.sees("discover", "discover", "update", "retract", "update", "remove")

	late := a.memberWith(hla.Config{Name: "late", Modules: []*fom.Module{moduleWith("Boat", "Receive")}})
	class := must(hla.ObjectsOf[struct{ Name string }](late.Federate, "Boat"))
	late.ok(class.Update(a.ctx, must(class.Register()), struct{ Name string }{"Ark"}, hla.Untimed))
	for _, l := range list(tap, boats) {
		l.sees("discover federate:late class:Boat", "update federate:late class:Boat object:HLAobject30000000001 values:{Name:Ark}")
	}
	late.Close()
	for _, l := range list(tap, boats) {
		l.sees("remove federate:late class:Boat object:HLAobject30000000001 reason:it disconnected")
	}

	a.ok(b.Resign(a.ctx, hla.NoAction), a.Resign(a.ctx, hla.DeleteObjects))
	tap.sees("remove federate:a class:Vehicle.Bus")
	tap.ends()
	boats.ends()
}

func TestNothingNoticesATap(t *testing.T) {
	t.Parallel()
	a, b := pair(t)
	tap := a.tap(node.Tap{}) // which is not read until the federation is gone
	a.turnOn(hla.InteractionAdvisories)
	timed(1, a, b)
	a.ok(a.PublishInteraction(order))
	const sent = 40
	for range sent {
		must(a.Send(a.ctx, order, nil, make([]byte, 1<<16), hla.Untimed))
	}
	a.expect()
	equal(t, len(a.Members()), 2)
	together(t, 2, func(i int) error {
		m := list(a, b)[i]
		if _, err := m.Advance(a.ctx, hla.Int(5)); err != nil {
			return err
		}
		return m.Synchronize(a.ctx, "on")
	})
	save(a, b)
	a.ok(a.Resign(a.ctx, hla.NoAction), b.Resign(a.ctx, hla.NoAction), nodes[1].RTI().Destroy(a.ctx, a.name))
	for range sent {
		tap.sees("interaction federate:a class:Order")
	}
	tap.ends()
}

func TestATapCanWaitForItsFederation(t *testing.T) {
	t.Parallel()
	x := newFederation(t, hla.IntegerTime)
	refusedTap := func(request node.Tap, want string) {
		t.Helper()
		if err := nodes[0].Tap(x.ctx, request, io.Discard); !errors.Is(err, node.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	refusedTap(node.Tap{Of: x.name, Classes: list("Boat")}, `no class "Boat"; it has Broadcast, Order, Signal,`)
	check(t, nodes[0].RTI().Destroy(x.ctx, x.name))
	refusedTap(node.Tap{Of: x.name}, "--wait")

	tap := x.tap(node.Tap{Wait: true})
	a := x.memberWith(hla.Config{Name: "a", Create: true, Modules: list(roads)})
	a.send(signalClass, string(eight(4)), hla.Float(0.5))
	a.ok(a.Resign(x.ctx, hla.NoAction))
	tap.sees("interaction time:0.5 federate:a class:Signal values:{Value:4}")
	tap.ends()
}

package hla_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

const mebibyte = 1 << 20

func TestLargeMessagesArriveWhole(t *testing.T) {
	a, b := pair(t)
	b.listen(horn)
	a.ok(a.PublishInteraction(horn))
	data := make([]byte, 64*mebibyte)
	refused(t, hla.ErrRTIinternalError, failure(a.Send(a.ctx, horn, nil, data, hla.Untimed)))
	largest := testmode.Pick(3*mebibyte, 9*mebibyte, 63*mebibyte-16)
	must(rand.NewChaCha8([32]byte{}).Read(data[:largest]))
	for _, transport := range list(fom.Reliable, fom.BestEffort) {
		a.ok(a.SetInteractionTransport(horn, transport))
		for _, size := range list(0, 64<<10, mebibyte-20, mebibyte, largest) {
			a.ok(failure(a.Send(a.ctx, horn, hla.Parameters{value: data[:size]}, nil, hla.Untimed)))
			if got := next[hla.Received](b).Values.Get(value); !bytes.Equal(got, data[:size]) {
				t.Fatalf("%d bytes came as %d others", size, len(got))
			}
			a.ok(b.flush(), a.flush()) // with the acknowledgement, or best effort could be dropped
		}
	}
}

func TestAReceiverThatDoesNotEvokeHoldsBackReliableSenders(t *testing.T) {
	testmode.Long(t)
	if testing.Short() {
		t.Skip("sends 70 MiB")
	}
	a, b := pair(t)
	b.subscribe(vehicle, colour, noise)
	car, filler := a.register(vehicle, colour, noise), make([]byte, mebibyte)
	b.expect("Discovered Vehicle")
	impatient, cancel := context.WithCancel(a.ctx)
	cancel()
	sent := 0
	update := func(ctx context.Context, h fom.AttributeHandle) error {
		return failure(a.Update(ctx, car, hla.Attributes{h: fmt.Append(nil, sent)}, filler, hla.Untimed))
	}
	for ; update(impatient, colour) == nil; sent++ {
		if a.ok(a.flush(), a.flush()); sent > 100 { // the second follows the acknowledgement
			t.Fatal("nothing holds the sender back")
		}
	}
	if sent < 64 {
		t.Errorf("the sender waits after only %d MiB", sent)
	}
	a.ok(update(impatient, noise)) // which is dropped

	together(t, 2, func(i int) error {
		if i == 0 {
			return update(a.ctx, colour)
		}
		return b.Until(b.ctx, func() bool { return len(b.events) > sent })
	})
	for n, e := range b.drain() {
		equal(t, brief(e), fmt.Sprint("Reflected ", n))
	}
}

func TestAFloodInReceiveOrderDoesNotHoldUpAGrant(t *testing.T) {
	t.Parallel()
	a, b := audience(t, 1)
	b.react = func(hla.Event) error { // so there is always one more
		return errors.Join(failure(a.Send(a.ctx, horn, nil, nil, hla.Untimed)), b.flush())
	}
	a.send(horn, "", hla.Untimed)
	b.catchUp()
	a.advance(10)
	equal(t, must(b.Advance(b.ctx, hla.Int(10))), hla.Int(10))
}

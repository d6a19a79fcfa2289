package lbts

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

func TestAMessageInFlightHoldsBackOneRound(t *testing.T) {
	n := newNetwork([]wire.NodeID{1, 2})
	sender, receiver := n.members[0], n.members[1]
	round := func() Report {
		sender.Report(Pending(vtime.Integer, vtime.Key{Time: 50}, 1))
		receiver.Report(idle)
		for len(n.underWay) > 0 {
			if err := n.deliver(0); err != nil {
				t.Fatal(err)
			}
		}
		_, result, _ := sender.Result()
		return result
	}

	sender.Cover(Pending(vtime.Integer, vtime.Key{Time: 10}, 5))
	colour := sender.Sent(1)
	if got := round(); got.Floor.Time != 10 || got.LBTS.Time != 15 {
		t.Errorf("with a message for time 10 in flight the result is %v", got)
	}
	if _, _, ok := receiver.Result(); ok {
		t.Fatal("the receiver has the result before the batch")
	}
	receiver.Received(colour)
	if _, _, ok := receiver.Result(); !ok {
		t.Fatal("the receiver has the batch, but no result")
	}
	if got := round(); got.Floor.Time != 50 || got.LBTS.Time != 51 {
		t.Errorf("the next round gives %v", got)
	}
}

package node

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
)

func TestAnAdvertExpiresAndAnOldOneDoesNotRenewIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n, advert := &Node{folder: &folder{}}, discovery.Advert{Serial: [2]uint64{1, 1}, Life: time.Minute}
		n.board.post(2, advert)
		if time.Sleep(59 * time.Second); n.reading(2) == nil {
			t.Error("it has expired early")
		}
		n.board.post(2, advert)
		if time.Sleep(2 * time.Second); n.reading(2) != nil {
			t.Error("it still counts")
		}
	})
}

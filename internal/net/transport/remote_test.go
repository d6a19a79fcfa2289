package transport

import (
	"context"
	"fmt"
	"syscall"
	"testing"

	"github.com/libp2p/go-libp2p/p2p/net/swarm"
)

func TestOnlyRefusalEverywhereMeansThatAProcessIsGone(t *testing.T) {
	refused := fmt.Errorf("dial: %w", syscall.ECONNREFUSED)
	for _, c := range []struct {
		causes []error
		gone   bool
	}{
		{[]error{refused}, true},
		{[]error{refused, swarm.ErrDialToSelf, swarm.ErrGaterDisallowedConnection}, true},
		{[]error{refused, context.DeadlineExceeded}, false},
		{[]error{syscall.EHOSTUNREACH, refused}, false},
		{[]error{refused, syscall.ECONNRESET}, false},
		{[]error{swarm.ErrDialToSelf}, false},
		{nil, false},
	} {
		err := &swarm.DialError{}
		for _, cause := range c.causes {
			err.DialErrors = append(err.DialErrors, swarm.TransportError{Cause: cause})
		}
		if got := processIsGone(fmt.Errorf("no stream: %w", err)); got != c.gone {
			t.Errorf("%v: got %v", c.causes, got)
		}
	}
}

package transport

import (
	"sync/atomic"

	"github.com/p2pfed/p2pfed/internal/wire"
)

// meter counts what a node sends on one plane.
type meter struct{ messages, bytes atomic.Uint64 }

func (t *Transport) count(plane wire.Plane, size int) {
	t.meters[plane].messages.Add(1)
	t.meters[plane].bytes.Add(uint64(size))
}

// Sent returns the messages and bytes that have been sent on a plane, before encryption.
func (t *Transport) Sent(plane wire.Plane) (messages, bytes uint64) {
	return t.meters[plane].messages.Load(), t.meters[plane].bytes.Load()
}

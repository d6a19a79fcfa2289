package hla

import (
	"errors"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/lrc/service"
)

// handlers are a federate's functions for its callbacks.
type handlers struct {
	// routes take the messages of a class. The map is never changed, but replaced under mu.
	routes atomic.Pointer[map[route]func(Event) error]
	mu     sync.Mutex
	// rest is Config.Handler.
	rest func(Event) error
}

// route is the reflections or the interactions of one class.
type route struct {
	kind  service.Kind
	class uint64
}

// handle gives a callback to its route, or else to Config.Handler.
func (h *handlers) handle(c *service.Callback) error {
	if routes := h.routes.Load(); routes != nil {
		if handler := (*routes)[route{c.Kind, c.Class}]; handler != nil {
			return handler(eventOf(c))
		}
	}
	if h.rest == nil {
		return nil
	}
	return h.rest(eventOf(c))
}

// reroute sets a route ahead of its subscription, since another goroutine may be
// evoking, and takes it back if the subscription is refused.
func (h *handlers) reroute(r route, handler func(Event) error, subscribe func() error) error {
	swap := func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		routes := map[route]func(Event) error{}
		if old := h.routes.Load(); old != nil {
			routes = maps.Clone(*old)
		}
		routes[r], handler = handler, routes[r]
		h.routes.Store(&routes)
	}
	swap()
	err := subscribe()
	if _, refused := errors.AsType[Exception](err); refused {
		swap()
	}
	return err
}

package transport

import "github.com/p2pfed/p2pfed/internal/net/express"

// push sends a link's packets from the calling goroutine, for as long as that
// need not wait. It reports whether it has sent all; if not, the writer's goroutine must go on.
func (w *writer) push() (done bool) {
	w.pushing.Lock()
	defer w.pushing.Unlock()
	for w.lane != nil && w.lane.Backlog() == nil {
		var ok bool
		if w.packet, ok = w.link.Next(w.packet[:0]); !ok {
			return true
		}
		w.unanswered.CompareAndSwap(0, 1)
		w.t.count(w.plane, len(w.packet))
		if w.lane.Send(w.packet) != nil {
			w.lane = nil // its stream is broken too, and the next one starts with a Rewind
		}
	}
	return false
}

func (w *writer) setLane(lane *express.Lane) {
	w.pushing.Lock()
	defer w.pushing.Unlock()
	w.lane, w.packet = lane, nil
}

// serveLane takes over from push whenever the connection has a backlog.
func (w *writer) serveLane(lane *express.Lane, broken <-chan struct{}) {
	w.setLane(lane)
	defer w.setLane(nil)
	for {
		var drained <-chan struct{}
		if !w.push() {
			if drained = lane.Backlog(); drained == nil && w.hasLane() {
				continue
			}
		}
		select {
		case <-w.wake:
		case <-drained:
		case <-broken:
			return
		}
	}
}

func (w *writer) hasLane() bool {
	w.pushing.Lock()
	defer w.pushing.Unlock()
	return w.lane != nil
}

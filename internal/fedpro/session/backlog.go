package session

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/lrc/classic"
)

// largeBacklog is how many bytes of messages must wait in an LRC for Config.LargeBacklog.
const largeBacklog = 16 << 20

// backlogWatch reports when a machine's backlog becomes large, and when it has halved again.
type backlogWatch struct {
	report  func(large bool)
	large   bool
	checked time.Time
}

// follow looks about once a tick.
func (w *backlogWatch) follow(m *machine) {
	if m.now.Sub(w.checked).Abs() < actor.Tick/2 {
		return
	}
	backlog := 0
	for _, lrc := range m.remote.ClassicFederates() {
		backlog += lrc.(*classic.LRC).Backlog()
	}
	w.checked = m.now
	w.set(backlog > largeBacklog || w.large && backlog > largeBacklog/2)
}

func (w *backlogWatch) set(large bool) {
	if large != w.large {
		w.large = large
		w.report(large)
	}
}

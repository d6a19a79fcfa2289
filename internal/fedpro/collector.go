package fedpro

import (
	"runtime/debug"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// By default Go lets garbage grow as large as all that is in use, which doubles
// the memory of a backlog. While a session has a large one, the process collects
// sooner. That costs little, since the messages' bytes need no scanning.
const (
	largeBacklog   = 16 << 20
	eagerGCPercent = 25
)

// collector counts the sessions that have a large backlog. Like the garbage collector's setting, it is one for the process.
var collector struct {
	sync.Mutex
	sessions, usualPercent int
}

// thrift is a session's share in the collector's setting.
type thrift struct {
	eager   bool
	checked time.Time
}

// follow looks at a machine's backlog, about once a tick.
func (t *thrift) follow(m *machine) {
	if m.now.Sub(t.checked).Abs() < actor.Tick/2 {
		return
	}
	backlog := 0
	for _, v := range m.remote.ClassicFederates() {
		backlog += v.(hosting.Freezer).Backlog()
	}
	t.checked = m.now
	t.set(backlog > largeBacklog || t.eager && backlog > largeBacklog/2)
}

func (t *thrift) set(eager bool) {
	if eager == t.eager {
		return
	}
	collector.Lock()
	defer collector.Unlock()
	t.eager = eager
	if eager {
		collector.sessions++
	} else {
		collector.sessions--
	}
	switch {
	case eager && collector.sessions == 1:
		collector.usualPercent = debug.SetGCPercent(eagerGCPercent)
		debug.SetGCPercent(min(collector.usualPercent, eagerGCPercent)) // a user's lower setting stands, and so does "off"
	case collector.sessions == 0:
		debug.SetGCPercent(collector.usualPercent)
	}
}

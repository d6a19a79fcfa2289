package fedpro

import (
	"runtime/debug"
	"sync"
)

// By default Go lets garbage grow as large as all that is in use, which doubles
// the memory of a backlog. While a session has a large one, the process collects
// sooner. That costs little, since the messages' bytes need no scanning.
const eagerGCPercent = 25

// backlogs counts the sessions that have a large one. Like the garbage collector's setting, it is one for the process.
var backlogs struct {
	sync.Mutex
	large, usualGCPercent int
}

// countBacklog is a session.Config.LargeBacklog.
func countBacklog(large bool) {
	backlogs.Lock()
	defer backlogs.Unlock()
	if large {
		backlogs.large++
	} else {
		backlogs.large--
	}
	switch {
	case large && backlogs.large == 1:
		backlogs.usualGCPercent = debug.SetGCPercent(eagerGCPercent)
		debug.SetGCPercent(min(backlogs.usualGCPercent, eagerGCPercent)) // a user's lower setting stands, and so does "off"
	case backlogs.large == 0:
		debug.SetGCPercent(backlogs.usualGCPercent)
	}
}

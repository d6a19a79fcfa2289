package classic

import (
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// pause lasts from the callback that starts a save or a restore to the one that ends it.
type pause struct {
	queues *timing.Queues

	kind            service.Pause
	attempt         uint64
	begun, answered bool
	// user is the state that the federate has given for the save.
	user   []byte
	ending *service.Callback
}

func (p *pause) begin(kind service.Pause, attempt uint64) {
	*p = pause{queues: p.queues, kind: kind, attempt: attempt}
}

// end has the callback that ends a pause delivered next. If the federate has not yet heard of the pause, it never will.
func (p *pause) end(kind service.Pause, ending *service.Callback) {
	if p.kind == kind && p.ending == nil {
		p.ending = ending
		return
	}
	p.queues.Pull((*service.Callback).StartsPause)
	p.queues.Push(ending)
}

// takeEnding returns that callback, or nil while the pause goes on.
func (p *pause) takeEnding() *service.Callback {
	ending := p.ending
	if ending != nil {
		p.begin(service.Unpaused, 0)
	}
	return ending
}

package core

import (
	"maps"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// repeatEvery is the number of ticks after which a message counts as lost.
const repeatEvery = 5

// proposals passes commands to the agreed log, which may lose any. It drops a
// command that is probably under way, so callers can simply propose until they
// see the effect. It does that itself for the requests that somebody waits for.
type proposals struct {
	submit func(pool.Command)

	hasLeader bool
	now       int
	recent    map[string]int // when each command was last submitted
	requests  []*request
}

// request is a command that somebody waits for.
type request struct {
	command pool.Command
	done    func(error)
	applied bool
	outcome error
}

// leaderChanged forgets what is under way if there is a new leader, which has not had it.
func (p *proposals) leaderChanged(hasLeader bool) {
	p.hasLeader = hasLeader
	if hasLeader {
		p.recent = map[string]int{}
	}
}

func (p *proposals) tick() {
	p.now++
	maps.DeleteFunc(p.recent, func(_ string, at int) bool { return p.now-at >= repeatEvery })
}

func (p *proposals) propose(commands ...pool.Command) {
	for _, c := range commands {
		key := string(c.Encode())
		if _, recent := p.recent[key]; !recent && p.hasLeader {
			p.recent[key] = p.now
			p.submit(c)
		}
	}
}

func (p *proposals) add(r *request) { p.requests = append(p.requests, r) }

func (p *proposals) cancel(r *request) {
	p.requests = slices.DeleteFunc(p.requests, func(o *request) bool { return o == r })
}

// proposeRequests proposes those that have not been applied.
func (p *proposals) proposeRequests() {
	for _, r := range p.requests {
		if !r.applied {
			p.propose(r.command)
		}
	}
}

// applied notes a request's outcome. If it was proposed twice, the first counts.
func (p *proposals) applied(ticket uint64, outcome error) {
	for _, r := range p.requests {
		if r.command.Ticket == ticket && !r.applied {
			r.applied, r.outcome = true, outcome
		}
	}
}

// answer ends the requests that have been applied.
func (p *proposals) answer() {
	p.requests = slices.DeleteFunc(p.requests, func(r *request) bool {
		if r.applied {
			r.done(r.outcome)
		}
		return r.applied
	})
}

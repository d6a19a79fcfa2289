package owner

import (
	"fmt"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/memory"
)

const (
	// leastBlamed is the size below which a run is never the cause of a shortage.
	leastBlamed = 32 << 20
	// fastestGrowth, in bytes a second, says how soon free memory could be gone.
	fastestGrowth = 8 << 30
	// A reading is kept for at least and at most so long.
	shortestPace, longestPace = 5 * time.Millisecond, 100 * time.Millisecond
)

// Advice is the next step for a run that has run out of memory.
const Advice = "make the scenario smaller, or give it more memory or more machines"

// Guard stops the run that would exhaust a node's memory, before it does.
//
// A run may grow for as long as it leaves a margin free that is in proportion
// to its size. So the largest is stopped first, whoever has taken the rest, and
// one that does not grow is never stopped. It is safe for concurrent use.
type Guard struct {
	// Limit is the owner's, or 0.
	Limit int64
	// Neighbours counts the pool's nodes on this machine, whose federates may grow at the same moment.
	Neighbours func() int
	// Passed is called when a run is stopped for Limit.
	Passed func()
	// Space and Size are memory.ReadSpace and memory.Anonymous, except in tests.
	Space func() memory.Space
	Size  func(pid int) int64

	mu       sync.Mutex
	runs     map[string]*runUsage
	children map[*Account]bool
	last     reading
}

// reading is the memory at one time. Self is this process's, and own includes its children's.
type reading struct {
	memory.Space
	at        time.Time
	self, own int64
	// claimed is what accounts have grown by since.
	claimed int64
}

// runUsage sums the accounts of a run.
type runUsage struct {
	accounts int
	size     int64
}

// Account is the memory of a federate in this process, or of a child process. It
// is for one goroutine at a time.
type Account struct {
	guard *Guard
	run   string
	pid   int // of the child
	// granted is about the largest size for which there was room.
	size, granted int64
	// states is the size of the entities' states when last measured, and low the least that the process has taken since.
	states, low int64
	// followed is set while the states are measured again whenever the process has grown by an eighth.
	followed bool
}

// Open starts an account of a run. Pid is 0 for a federate in this process.
func (g *Guard) Open(run string, pid int) *Account {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.runs == nil {
		g.runs, g.children = map[string]*runUsage{}, map[*Account]bool{}
	}
	if g.runs[run] == nil {
		g.runs[run] = &runUsage{}
	}
	g.runs[run].accounts++
	a := &Account{guard: g, run: run, pid: pid}
	if pid != 0 {
		g.children[a] = true
	}
	return a
}

// Close ends an account.
func (a *Account) Close() {
	g := a.guard
	g.mu.Lock()
	defer g.mu.Unlock()
	if a.pid == 0 && a.size >= leastBlamed {
		time.AfterFunc(time.Second, debug.FreeOSMemory) // by when the node has let go of the federate
	}
	t := a.resize(0)
	t.accounts--
	if t.accounts == 0 {
		delete(g.runs, a.run)
	}
	delete(g.children, a)
}

// Capacity returns the most memory that the node can have.
func (g *Guard) Capacity() int64 {
	if total := g.Space().Total; g.Limit == 0 || total < g.Limit {
		return total
	}
	return g.Limit
}

// Free returns the memory that this process can take now, whatever its owner's limit.
func (g *Guard) Free() int64 {
	s := g.Space()
	return min(s.Free, s.Addresses)
}

// Admit says whether the node has room for a checkpoint that a child has made, as Claim does.
func (g *Guard) Admit(size int64) (refusal string, room int64) {
	// Badger maps it into memory, with those of other nodes, and copies them all as it compacts.
	const copies, mappings = 2, 8
	if size < leastBlamed/4 {
		return "", 0
	}
	s := g.Space()
	if copies*size <= s.Free && mappings*size <= s.Addresses {
		return "", 0
	}
	room = min(s.Free, s.Addresses)
	return fmt.Sprintf("ran out of memory: it has a checkpoint of %d MiB on a node that has only %d MiB left; %s", size>>20, room>>20, Advice), room + size
}

// Claim is a federate.Claim: it says whether a federate in this process may keep bytes beside its entities' states.
func (a *Account) Claim(bytes int64, states func() int64) (refusal string, room int64) {
	g := a.guard
	g.mu.Lock()
	r := g.read(false)
	g.mu.Unlock()
	// States are slow to measure, and matter only if all of the process were too much for one run.
	tight := margin(r.self+bytes, false) > min(g.share(r), r.Addresses) || g.Limit > 0 && r.own > g.Limit/2
	a.low = min(a.low, r.self)
	switch {
	case !tight:
		a.followed = false
	case r.self > a.low+a.low/8:
		before := a.states
		a.states, a.low = states(), r.self
		if !a.followed { // the states may have grown long ago, so that counts as granted
			a.granted += max(0, a.states-before)
		}
		a.followed = true
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	return a.check(bytes + a.states)
}

// Watch measures a child process, and may refuse it as Claim does. Otherwise it is to be called again after pace.
func (a *Account) Watch() (size int64, pace time.Duration, refusal string, room int64) {
	g := a.guard
	size = g.Size(a.pid)
	g.mu.Lock()
	defer g.mu.Unlock()
	refusal, room = a.check(size)
	return size, g.pace(g.read(false)), refusal, room
}

// margin is what a run must leave free. In the node's process it covers a queue
// that is copied as it grows, a checkpoint and garbage. A child's size has those
// in it, and the node can outlive a mistake.
func margin(size int64, child bool) int64 {
	if child {
		return size / 2
	}
	return 2 * size
}

func (a *Account) resize(size int64) *runUsage {
	t := a.guard.runs[a.run]
	a.guard.last.claimed += max(0, size-a.size)
	t.size, a.size = t.size+size-a.size, size
	return t
}

// check records a new size, and refuses it if the run has grown and there is no room for that.
func (a *Account) check(size int64) (refusal string, room int64) {
	g, t := a.guard, a.resize(size)
	a.granted = min(a.granted, size+size/2)
	small := t.size < leastBlamed || 4*size*int64(t.accounts) < t.size // compared with the run's other accounts
	if small || size <= a.granted+a.granted/16 {
		return "", 0
	}
	refusal, _, _ = a.shortage(t.size, g.read(false))
	if refusal == "" {
		a.granted = size
		return "", 0
	}
	debug.FreeOSMemory() // so that garbage alone stops no run
	refusal, room, limited := a.shortage(t.size, g.read(true))
	if refusal == "" {
		a.granted = size
		return "", 0
	} else if limited {
		g.Passed()
	}
	return fmt.Sprintf("ran out of memory: its run needs %d MiB or more on one node, %s", t.size>>20, refusal), max(room, 1)
}

// shortage says why a run cannot have a size, and whether the owner's limit is the reason.
func (a *Account) shortage(size int64, r reading) (why string, room int64, limited bool) {
	switch g, child := a.guard, a.pid != 0; {
	case g.Limit > 0 && (!child && size > g.Limit/4*3 || r.own > g.Limit && size > g.Limit/4):
		return fmt.Sprintf("whose owner gives it %d MiB with --memory; %s", g.Limit>>20, Advice), g.Limit, true
	case margin(size, child) > g.share(r):
		return fmt.Sprintf("which has only %d MiB left of %d; %s", r.Free>>20, (r.Free+r.Used)>>20, Advice), min(size+r.Free, r.Total), false
	case !child && margin(size, child) > r.Addresses:
		return fmt.Sprintf("which has only %d MiB left under its ulimit; %s", r.Addresses>>20, Advice), size + r.Addresses, false
	}
	return "", 0, false
}

// share is the free memory that this node may count on. It is divided among the nodes
// on the machine, but among fewer if most of the memory in use is this node's own.
func (g *Guard) share(r reading) int64 {
	return int64(float64(r.Free) / max(1, min(float64(r.Used)/float64(r.own+1), float64(g.Neighbours()))))
}

// left is the memory that is free, whatever limits it.
func (g *Guard) left(r reading) int64 {
	if g.Limit > 0 {
		return min(r.Free, r.Addresses, g.Limit/4)
	}
	return min(r.Free, r.Addresses)
}

func (g *Guard) pace(r reading) time.Duration {
	seconds := min(float64(g.left(r))/fastestGrowth, 1)
	return min(max(time.Duration(seconds*float64(time.Second)), shortestPace), longestPace)
}

// read returns the last reading, unless much may have changed since.
func (g *Guard) read(anew bool) reading {
	if r := g.last; anew || time.Since(r.at) >= g.pace(r) || r.claimed > max(g.left(r)/16, 1<<20) {
		r = reading{Space: g.Space(), at: time.Now(), self: g.Size(os.Getpid())}
		r.own = r.self
		for a := range g.children {
			r.own += a.size
		}
		g.last = r
	}
	return g.last
}

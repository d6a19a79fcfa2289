package tap

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Config says what a tap listens to, and connects it to its node.
type Config struct {
	Subject hosting.Subject
	// Run, if set, ends the tap in place of the federation that it shares.
	Run     string
	Classes []string
	// Wait is set if the federation, and the classes, may be yet to come.
	Wait bool
	// View returns the pool's state, and a channel that is closed when there is a later one.
	View func() (*pool.State, <-chan struct{})
	// Open returns a stream to the hub of a node, which may be this one.
	Open func(context.Context, wire.NodeID) (Stream, error)
	// Timeout is how long a silent node counts as alive.
	Timeout time.Duration
}

// listener is one tap. Its watcher and its feeds run beside the goroutine that writes.
type listener struct {
	Config
	request request
	// work and news carry functions to that goroutine. A feed waits for room in work; the watcher never waits.
	work, news chan func()
	// over is closed when the subject has ended.
	over    chan struct{}
	running sync.WaitGroup
	decoder
	checked bool
	err     error
}

// Listen writes JSON lines until the subject or ctx ends. However slow w is, it holds up nothing else.
func Listen(ctx context.Context, cfg Config, w io.Writer) error {
	l := &listener{
		Config: cfg, request: request{wire.Version, rand.Uint64(), cfg.Subject, cfg.Classes}, checked: cfg.Wait,
		work: make(chan func(), 4), news: make(chan func(), 4*execution.MaxMembers), over: make(chan struct{}),
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	encoder := json.NewEncoder(buffered)
	encoder.SetEscapeHTML(false)
	l.decoder = decoder{
		objects: map[execution.Object]knownObject{}, shown: map[string]vtime.Key{},
		write: func(line *line) { l.fail(encoder.Encode(line)) },
	}
	if len(cfg.Classes) > 0 {
		l.selected = map[message]bool{}
	}
	state, _ := cfg.View()
	if x := state.Registry.Execution(cfg.Subject.Federation); x != nil && !cfg.Wait {
		l.introduce(x.Time, x.Modules)
		if l.err != nil {
			return l.err
		}
	}

	ctx, cancel := context.WithCancel(ctx)
	watcher := &watcher{listener: l, feeds: map[wire.NodeID]*feed{}, boots: map[wire.NodeID]uint64{}}
	first := watcher.start(ctx, state)
	ended := make(chan struct{})
	go func() { l.running.Wait(); close(ended) }()
	defer func() { cancel(); <-ended }()
	for _, f := range first {
		if refusal := <-f.answered; refusal == tooMany {
			return fmt.Errorf("the pool has %d taps, which is the limit; end one", maxTaps)
		}
	}
	l.write(&line{Kind: Started, Wall: time.Now().UTC(), Federation: cfg.Subject.Federation, Run: cfg.Run})
	for done := false; l.err == nil; {
		if len(l.work)+len(l.news) == 0 {
			l.fail(buffered.Flush())
			if done || l.err != nil {
				break
			}
		}
		select {
		case do := <-l.work:
			do()
		case do := <-l.news:
			do()
		case <-ended:
			done = true
		}
	}
	return cmp.Or(l.err, context.Cause(ctx), watcher.failure())
}

func (l *listener) fail(err error) { l.err = cmp.Or(l.err, err) }

// introduce takes an object model, and checks the classes against the first.
func (l *listener) introduce(time vtime.Kind, modules [][]byte) {
	if l.adopt(time, modules) == nil && !l.checked { // values are shown undecoded if it cannot be read
		l.checked = true
		l.fail(filter(l.Classes).check(l.model))
	}
}

// notify drops its news if the writer is that far behind.
func (l *listener) notify(do func()) {
	select {
	case l.news <- do:
	default:
	}
}

func (l *listener) gap(node, reason string) {
	l.write(&line{Kind: Gap, Wall: time.Now().UTC(), Node: node, Reason: reason})
}

// removeFor shows what the RTI deletes for a lost federate, which cannot say so itself.
func (l *listener) removeFor(n *execution.Notice, before *execution.Execution) {
	for _, h := range slices.Sorted(maps.Keys(l.objects)) {
		if seen := l.objects[h]; !seen.removed && before.Deleter(h) == n.By {
			l.objects[h] = knownObject{seen.class, seen.name, true}
			l.write(&line{Kind: Removal.String(), Wall: time.Now().UTC(), Federate: n.Label, Class: seen.class, Object: seen.name, Reason: n.Reason})
		}
	}
}

package session

import (
	"sync"
	"sync/atomic"

	"github.com/p2pfed/p2pfed/lrc/remote"
)

// feedOutput is what a machine has for its node.
type feedOutput struct {
	// open, if set, is the number of a new feed, which must start at an index of the log or later.
	open, index uint64
	entries     [][]byte
}

// nodeFeed joins a machine's remote LRC to this node. Each new machine, and each move, replaces its remote.Feed.
type nodeFeed struct {
	// template lacks Number, Index and Send.
	template remote.FeedConfig
	// wake says that take has entries.
	wake    func()
	current atomic.Pointer[remote.Feed]

	mu sync.Mutex
	// expected is the number of the machine's feed, and joined is set while the machine has an LRC.
	expected uint64
	joined   bool
	entries  [][]byte
}

// expect follows the machine. What an earlier feed has sent will come again.
func (f *nodeFeed) expect(number uint64, joined bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if number != f.expected {
		f.entries = nil
	}
	f.expected, f.joined = number, joined
}

func (f *nodeFeed) receive(from uint64, entry []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if from == f.expected && (f.joined || !remote.IsTick(entry)) { // without an LRC, ticks would only fill the journal
		f.entries = append(f.entries, entry)
		f.wake()
	}
}

func (f *nodeFeed) take() (entries [][]byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	entries, f.entries = f.entries, nil
	return entries
}

// send passes on an output that has been committed. Its calls must not overlap, and Host.Push is due after them.
func (f *nodeFeed) send(out feedOutput) error {
	if out.open != 0 {
		cfg := f.template
		cfg.Number, cfg.Index, cfg.Send = out.open, out.index, func(entry []byte) { f.receive(out.open, entry) }
		if old := f.current.Swap(remote.NewFeed(cfg)); old != nil {
			defer old.Close() // after the new one has the federate, so that the node never misses it
		}
	}
	for _, entry := range out.entries {
		if err := f.current.Load().Take(entry); err != nil {
			return err
		}
	}
	return nil
}

func (f *nodeFeed) tick() {
	if feed := f.current.Load(); feed != nil {
		feed.Tick()
	}
}

func (f *nodeFeed) close() {
	if feed := f.current.Load(); feed != nil {
		feed.Close()
	}
}

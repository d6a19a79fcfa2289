package engine

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/lrc"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations"
)

// tester is what testing and rapid have in common.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

// federation joins real engines and LRCs by queues that a test empties in any
// order, one for each pair of federates.
type federation struct {
	t       tester
	plan    *plan.Plan
	models  modelabi.Catalog
	members []*member
	places  []lrc.Member
	epoch   uint64
	traced  map[trace.Kind]int
}

type member struct {
	*Engine
	lrc     *lrc.LRC
	inbox   [][][]byte // by sender
	floor   vtime.Key
	records []byte
	log     [][]byte // its segments
}

// result is the outcome of a run, as far as it must not depend on mode or placement.
type result struct {
	lines   string
	events  uint64
	failure string
}

// modes are values for a group's sync key.
var modes = []string{"conservative", "optimistic", "[optimistic, conservative]"}

// oneGroup is a scenario; sync may also be "sequential".
func oneGroup(name, sync string, count int, until any, params string) string {
	if sync == "sequential" {
		return oneGroup(name, "conservative", count, until, params) + "sync: sequential\n"
	}
	return fmt.Sprintf("until: %v\nfederates:\n- {model: %s, sync: %s, count: %d, params: {%s}}\n", until, name, sync, count, params)
}

// newFederation starts a scenario of the given models, or of the built-in ones.
func newFederation(t tester, text string, models ...*model.Model) *federation {
	t.Helper()
	return start(t, text, scenario.Overrides{}, models...)
}

func start(t tester, text string, o scenario.Overrides, models ...*model.Model) *federation {
	t.Helper()
	if len(models) == 0 {
		models = simulations.All()
	}
	f := &federation{t: t, epoch: 1, traced: map[trace.Kind]int{}}
	var err error
	f.models, err = modelabi.NewCatalog(models...)
	f.must(err)
	f.plan, err = scenario.Parse("test", []byte(text), o, f.models)
	f.must(err)
	for i := range f.plan.Federates {
		f.members = append(f.members, f.incarnate(i))
		f.places = append(f.places, lrc.Member{Host: wire.NodeID(1 + i%5), Since: f.epoch})
	}
	for i, m := range f.members {
		m.Start()
		f.adopt(i)
	}
	return f
}

func (f *federation) must(err error) {
	if err != nil {
		f.t.Helper()
		f.t.Fatalf("%v", err)
	}
}

func (f *federation) incarnate(self int) *member {
	e, err := New(Config{Plan: f.plan, Federate: self, Models: f.models})
	f.must(err)
	cfg := lrc.Config{Time: f.plan.Time, Self: self, Trace: func(k trace.Kind) { f.traced[k]++ }}
	for _, other := range f.plan.Federates {
		cfg.Lookaheads = append(cfg.Lookaheads, other.Lookahead)
	}
	cfg.Transmit = func(_ wire.NodeID, frame []byte) {
		r := wire.NewReader(frame)
		queue := &f.members[r.Header().To].inbox[self]
		*queue = append(*queue, frame)
	}
	m := &member{Engine: e, lrc: lrc.New(cfg, e), inbox: make([][][]byte, len(f.plan.Federates))}
	e.Attach(m.lrc)
	return m
}

func (f *federation) settle(i int) {
	m := f.members[i]
	f.must(m.lrc.Advance(m.Settle()))
	m.records = m.TakeRecords(m.records)
}

func (f *federation) adopt(i int) {
	f.settle(i)
	f.members[i].lrc.Adopt(f.epoch, f.places)
}

// deliver passes on at most limit of the frames that wait between two members.
func (f *federation) deliver(from, to, limit int) {
	m := f.members[to]
	for ; limit > 0 && len(m.inbox[from]) > 0; limit-- {
		frame := m.inbox[from][0]
		m.inbox[from] = m.inbox[from][1:]
		f.must(m.lrc.Deliver(frame))
	}
}

// takeResult acts on the result of a round, if there is one.
func (f *federation) takeResult(i int) {
	m := f.members[i]
	if _, round, ok := m.lrc.Result(); ok {
		m.floor = round.Floor
		m.SetLBTS(round.LBTS)
		f.settle(i)
	}
}

func (m *member) work(limit int) {
	m.Run(limit, true)
	m.lrc.Flush()
}

func (m *member) report() {
	if m.lrc.MayReport() {
		m.lrc.Report(m.Next(), 0)
	}
}

// step gives one member a turn, in which each thing happens by chance.
func (f *federation) step(i int, rng *rand.Rand) {
	m := f.members[i]
	for from := range f.members {
		f.deliver(from, i, rng.IntN(5))
	}
	f.takeResult(i)
	m.work(rng.IntN(1 << rng.IntN(10)))
	if rng.IntN(4) > 0 {
		m.report()
	}
}

// end is where the run stops: its first failure, or the end of time.
func (f *federation) end() (vtime.Key, string) {
	first := Failure{Key: vtime.End}
	for _, m := range f.members {
		if x := m.Failure(); x != nil && x.Key.Less(first.Key) {
			first = *x
		}
	}
	return first.Key, first.Reason
}

func (f *federation) finished() bool {
	end, _ := f.end()
	return !slices.ContainsFunc(f.members, func(m *member) bool { return m.floor.Less(end) })
}

func newRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// run gives turns to members at random until the end.
func (f *federation) run(seed uint64) result {
	f.t.Helper()
	rng := newRand(seed)
	return f.drive(func() { f.step(rng.IntN(len(f.members)), rng) })
}

func (f *federation) drive(turn func()) result {
	f.t.Helper()
	for turns := 0; !f.finished(); turns++ {
		if turns > 5_000_000 {
			f.t.Fatalf("the run is stuck at %v", f.members[0].floor)
		}
		turn()
	}
	return f.result()
}

func (f *federation) result() (r result) {
	f.t.Helper()
	var streams []results.Stream
	var balance uint64
	for _, m := range f.members {
		balance += m.lrc.Balance()
		r.events += m.committed
		rest := m.records
		streams = append(streams, func() (piece []byte, err error) {
			if piece, rest = rest, nil; piece == nil {
				err = io.EOF
			}
			return piece, err
		})
	}
	end, failure := f.end()
	var lines strings.Builder
	_, err := results.Write(&lines, f.plan, results.History{Streams: streams, Floor: end})
	f.must(err)
	if failure != "" { // other federates may have gone past it
		return result{lines: lines.String(), failure: failure}
	}
	if balance != 0 {
		f.t.Fatalf("a message was lost or repeated")
	}
	for i, m := range f.members {
		if m.events.n != 0 || m.history.live != 0 || m.history.size != 0 || len(m.events.annulable) != 0 || m.events.dead != 0 {
			f.t.Fatalf("federate %d ends with %d events (%d dead, %d indexed) and %d steps of %d bytes",
				i, m.events.n, m.events.dead, len(m.events.annulable), m.history.live, m.history.size)
		}
	}
	r.lines = lines.String()
	return r
}

func (f *federation) rolledBack() (sum uint64) {
	for _, m := range f.members {
		_, n := m.Counts()
		sum += n
	}
	return sum
}

// expect compares two results and shows the first line that differs.
func expect(t tester, what string, got, want result) {
	t.Helper()
	if got == want {
		return
	}
	a, b := strings.Split(got.lines, "\n"), strings.Split(want.lines, "\n")
	i := 0
	for i < min(len(a), len(b))-1 && a[i] == b[i] {
		i++
	}
	t.Fatalf("%s:\ngot  %d events, failure %s, line %d %s\nwant %d events, failure %s, line %d %s", what,
		got.events, cmp.Or(got.failure, "none"), i+1, a[i], want.events, cmp.Or(want.failure, "none"), i+1, b[i])
}

// checkpoint is a member's state at its cut, with its records so far.
type checkpoint struct{ state, records []byte }

func (f *federation) save(i int, floor vtime.Key) checkpoint {
	m := f.members[i]
	f.settle(i)
	m.Rewind()
	return checkpoint{m.state(floor), slices.Clone(m.records)}
}

func (m *member) state(floor vtime.Key) []byte {
	s := m.EntityLog().Segment()
	m.log = append(m.log[len(m.log)-s.Follows:], slices.Concat(s.Pieces...))
	return m.lrc.AppendState(m.AppendState(slices.Concat(m.log...)), floor)
}

func (m *member) restore(state []byte) error {
	r := wire.NewReader(state)
	if err := errors.Join(m.EntityLog().Restore(&r), m.RestoreState(&r)); err != nil {
		return err
	}
	if err := m.lrc.Restore(&r); err != nil {
		return err
	}
	return r.Close()
}

// restart replaces members in a new epoch. The frames under way stay so.
func (f *federation) restart(from map[int]checkpoint) {
	f.epoch++
	for i, c := range from {
		m := f.incarnate(i)
		f.must(m.restore(c.state))
		m.inbox, m.records = f.members[i].inbox, slices.Clone(c.records)
		f.members[i], f.places[i].Since = m, f.epoch
	}
	for i := range f.members {
		f.adopt(i)
	}
}

package tap

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	subject = hosting.Subject{Federation: "lab"}
	module  = must(fom.Parse("lab.xml", []byte(`<objectModel><interactions><interactionClass><name>HLAinteractionRoot</name>
		<interactionClass><name>Probe</name>
		<parameter><name>Level</name><dataType>HLAfloat64Time</dataType></parameter>
		<parameter><name>Ticks</name><dataType>HLAinteger64Time</dataType></parameter>
		<parameter><name>Note</name><dataType>HLAunicodeString</dataType></parameter>
		</interactionClass></interactionClass></interactions></objectModel>`)))
	modules = [][]byte{must(module.MarshalBinary())}
	probe   = must(must(fom.Merge(module)).InteractionClass("Probe"))
)

// rig is a pool of one node with one sender. Its streams are pipes, and its clock is synctest's.
type rig struct {
	t      *testing.T
	source Source

	mu       sync.Mutex
	hub      *Hub
	cut      bool
	streams  []net.Conn
	state    *pool.State
	outdated chan struct{}
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, hub: &Hub{}, state: pool.Found("pool", "peer", "alpha"), outdated: make(chan struct{})}
	node := r.state.Members[0]
	node.Presence = pool.Up
	r.state.Registry.Executions = []*execution.Execution{{ID: 1, Name: "lab", Modules: modules, Members: []execution.Member{{Host: node.ID}}}}
	t.Cleanup(func() { time.Sleep(2 * patience) }) // for the queues that wait for their taps
	return r
}

func (r *rig) view() (*pool.State, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state, r.outdated
}

func (r *rig) change(edit func(*pool.State)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	close(r.outdated)
	r.state, r.outdated = new(*r.state), make(chan struct{})
	edit(r.state)
}

func (r *rig) destroy() { r.change(func(s *pool.State) { s.Registry.Executions = nil }) }

func (r *rig) open(context.Context, wire.NodeID) (Stream, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.cut {
		return nil, net.ErrClosed
	}
	near, far := net.Pipe()
	r.streams = append(r.streams, near)
	go r.hub.Serve(far)
	return near, nil
}

func (r *rig) setCut(cut bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for r.cut = cut; cut && len(r.streams) > 0; r.streams = r.streams[1:] {
		r.streams[0].Close()
	}
}

// send does nothing unless somebody listens.
func (r *rig) send(record Record) {
	tapped, news := r.source.Check(r.hub, subject, 1)
	if news {
		r.source.Introduce(vtime.Integer, modules)
	}
	if record.Kind, record.Class = Interaction, probe.Name(); tapped {
		r.source.Copy(&record)
	}
}

// reader is a tap that gets no further than the test reads.
type reader struct {
	t     *testing.T
	lines *bufio.Reader
}

func (r *rig) listen(ctx context.Context) reader {
	from, to := io.Pipe()
	r.t.Cleanup(func() { from.Close() })
	go func() {
		to.CloseWithError(Listen(ctx, Config{Subject: subject, View: r.view, Open: r.open, Timeout: 3 * time.Second}, to))
	}()
	return reader{r.t, bufio.NewReader(from)}
}

func (r reader) next() (l Line[json.RawMessage], err error) {
	text, err := r.lines.ReadBytes('\n')
	if err == nil {
		err = json.Unmarshal(text, &l)
	}
	return l, err
}

func (r reader) want(kind string) Line[json.RawMessage] {
	r.t.Helper()
	l, err := r.next()
	if err != nil || l.Kind != kind {
		r.t.Fatalf("got %+v and %v, want a line of the kind %s", l, err, kind)
	}
	return l
}

func (r reader) wantEnd(want error) {
	r.t.Helper()
	if l, err := r.next(); !errors.Is(err, want) {
		r.t.Fatalf("got %+v and %v, want %v", l, err, want)
	}
}

func TestValuesStayJSON(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		tap := r.listen(t.Context())
		tap.want(Started)
		const note = "\x1b[2J\"\n</script>"
		var values []byte
		for h, value := range must(probe.Encode(map[string]any{"Level": math.NaN(), "Ticks": int64(math.MaxInt64), "Note": note})) {
			values = appendValue(values, h, value)
		}
		r.send(Record{Federate: "a\xff\n", Stamp: math.MaxInt64, Values: values})
		l := tap.want("interaction")
		if got, want := fmt.Sprintf("%s %s %s %s", l.Time, l.Values["Level"], l.Values["Ticks"], l.Values["Note"]),
			`9223372036854775807 "NaN" 9223372036854775807 "\u001b[2J\"\n</script>"`; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		r.send(Record{Stamp: vtime.Never, Values: appendValue(appendValue(nil, must(probe.Parameter("Level")).Handle(), []byte{1, 2}), uint64(7), []byte{3})})
		l = tap.want("interaction")
		if short, unknown := l.Undecoded["Level"], l.Undecoded["7"]; short.Hex != "0102" || !strings.Contains(short.Reason, "ends too early") || unknown.Hex != "03" || l.Time != "" {
			t.Errorf("got %+v", l)
		}
		r.destroy()
		tap.wantEnd(io.EOF)
	})
}

func TestASlowTapIsToldWhatItHasMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		tap := r.listen(t.Context())
		tap.want(Started)
		const sent, lost = 200, 5
		for range sent {
			r.send(Record{Tag: make([]byte, 1<<18)})
		}
		r.hub.Copy(subject, Missed(lost))
		r.destroy()
		var shown, dropped uint64
		for text, err := tap.lines.ReadBytes('\n'); err == nil; text, err = tap.lines.ReadBytes('\n') {
			var l line
			if len(text) > 1<<18 {
				shown++
			} else if json.Unmarshal(text, &l) == nil && l.Kind == Dropped {
				dropped += l.Count
			}
		}
		if dropped <= lost || shown+dropped != sent+lost {
			t.Errorf("%d were shown and %d dropped, of %d", shown, dropped, sent+lost)
		}
	})
}

func TestATapThatWasCutOffGoesOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		tap := r.listen(t.Context())
		tap.want(Started)
		for _, test := range []struct {
			pause time.Duration
			kept  bool
		}{{patience / 2, true}, {2 * patience, false}} {
			r.setCut(true)
			if l := tap.want(Gap); l.Node != "alpha" {
				t.Errorf("got %+v", l)
			}
			synctest.Wait()
			r.send(Record{Federate: "meanwhile"})
			time.Sleep(test.pause)
			if tapped := r.hub.Tapped(subject) != 0; tapped != test.kept {
				t.Errorf("after %v, tapped is %v", test.pause, tapped)
			}
			r.setCut(false)
			time.Sleep(time.Second)
			if r.send(Record{Federate: "later"}); test.kept && tap.want("interaction").Federate != "meanwhile" {
				t.Error("what was sent meanwhile is missing")
			}
			if l := tap.want("interaction"); l.Federate != "later" {
				t.Errorf("got %+v", l)
			}
		}
	})
}

func TestNodesThatATapHasMissedAreGaps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		tap := r.listen(t.Context())
		tap.want(Started)
		for _, node := range []*pool.Member{{ID: 98, Name: "gone", Presence: pool.Left}, {ID: 99, Name: "busy", Presence: pool.Up}} {
			r.change(func(s *pool.State) {
				node.Boot, s.Members = 1, append(s.Members, node)
				x := *s.Registry.Executions[0]
				x.Members, s.Registry.Executions = []execution.Member{{Host: node.ID}}, []*execution.Execution{&x}
				r.hub = &Hub{}
			})
			if l := tap.want(Gap); l.Node != node.Name {
				t.Errorf("got %+v", l)
			}
		}
	})
}

func TestAReplayIsShownOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		tap := r.listen(t.Context())
		tap.want(Started)
		for _, at := range []vtime.Time{0, 1, 2, 1, 2, 3} {
			r.send(Record{Federate: "city", Stamp: at, Event: &vtime.Key{Time: at}})
		}
		r.destroy()
		for _, want := range []json.Number{"0", "1", "2", "3"} {
			if l := tap.want("interaction"); l.Time != want {
				t.Errorf("got the time %s, want %s", l.Time, want)
			}
		}
		tap.wantEnd(io.EOF)
	})
}

func TestTapsAreLimitedAndLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		ctx, cancel := context.WithCancel(t.Context())
		var taps []reader
		for i := range maxTaps {
			taps = append(taps, r.listen(ctx))
			taps[i].want(Started)
		}
		if _, err := r.listen(ctx).next(); err == nil || !strings.Contains(err.Error(), "the limit") {
			t.Errorf("one more got %v", err)
		}
		cancel()
		for _, tap := range taps {
			tap.wantEnd(context.Canceled)
		}
		if synctest.Wait(); r.hub.Tapped(subject) != 0 {
			t.Error("the federation is still tapped")
		}
	})
}

func TestClassesAreSelectedByWholeParts(t *testing.T) {
	for name, want := range map[string]bool{
		"Vehicle": true, "Bus": true, "Vehicle.Bus": true, "HLAobjectRoot.Vehicle": true, "Veh": false, "us": false, "HLAobjectRoot.Bus": false, ".": false,
	} {
		if got := selects(name, "HLAobjectRoot.Vehicle.Bus"); got != want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

// A worker's node may send anything.
func FuzzEntry(f *testing.F) {
	f.Add(appendEntry(nil, time.Unix(0, 0), (&Record{Kind: Interaction, Class: probe.Name(), Values: appendValue(nil, probe.Parameters()[0].Handle(), make([]byte, 8))}).append(nil)))
	f.Add(appendEntry(nil, time.UnixMicro(-1), (&Record{Kind: Update, Stamp: vtime.FromFloat(math.Inf(1)), Event: &vtime.Key{}}).append(nil)))
	m := must(fom.Merge(module))
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := readEntry(bufio.NewReader(strings.NewReader(string(data))))
		if err != nil {
			return
		}
		d := decoder{model: m, time: vtime.Float, objects: map[execution.Object]knownObject{}, shown: map[string]vtime.Key{}, write: func(l *line) {
			if _, err := json.Marshal(l); err != nil {
				t.Error(err)
			}
		}}
		d.decode(&e.Record, e.wall)
	})
}

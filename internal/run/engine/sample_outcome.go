package engine

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// outcome is all that one execution of a handler did.
type outcome struct {
	acts  []act
	data  []byte // of the acts
	state []byte
	rand  uint64
	// rest is a hash of the acts beyond keptActs and keptActBytes.
	rest uint64
	// panicked says how the handler ended, if it did not return.
	panicked string
}

// An outcome keeps this much to show, so that it stays small whatever an event does.
const keptActs, keptActBytes = 4096, 1 << 20

// act is one call of a handler to its host.
type act struct {
	kind actKind
	// name is a group's or a decision's, and number an entity's or a choice's.
	name     string
	number   int
	delay    vtime.Time
	from, to int // its bytes in the outcome's data
}

type actKind byte

const (
	actSend actKind = iota
	actSchedule
	actRequest
	actCancel
	actEmit
	actDecide
)

func (o *outcome) reset() {
	*o = outcome{acts: o.acts[:0], data: o.data[:0], state: o.state[:0]}
}

func (o *outcome) add(a act, data []byte) {
	if len(o.acts) < keptActs && len(o.data) < keptActBytes {
		a.from, a.to = len(o.data), len(o.data)+len(data)
		o.acts, o.data = append(o.acts, a), append(o.data, data...)
		return
	}
	for _, word := range [...]uint64{uint64(a.kind), xxhash.Sum64String(a.name), uint64(a.number), uint64(a.delay), xxhash.Sum64(data)} {
		o.rest = modelabi.Mix(o.rest ^ word)
	}
}

// recorder is a host that notes what a handler does.
type recorder struct {
	modelabi.Host // carries the acts out, unless the recorder is muted
	current       *current
	muted         bool
	got           *outcome
}

// note records a send and reports whether to carry it out.
func (r *recorder) note(a act, event []byte) bool {
	r.got.add(a, event)
	if r.muted {
		r.current.stamp(a.delay, len(event))
	}
	return !r.muted
}

func (r *recorder) Send(to int, delay vtime.Time, event []byte) {
	if r.note(act{kind: actSend, name: r.current.group.Name, number: to, delay: delay}, event) {
		r.Host.Send(to, delay, event)
	}
}

func (r *recorder) SendTo(group string, to int, delay vtime.Time, eventType string, event []byte) {
	if r.note(act{kind: actSend, name: group, number: to, delay: delay}, event) {
		r.Host.SendTo(group, to, delay, eventType, event)
	}
}

func (r *recorder) Schedule(delay vtime.Time, event []byte) vtime.Key {
	key := r.current.nextKey(delay)
	if r.note(act{kind: actSchedule, name: r.current.group.Name, delay: delay}, event) {
		return r.Host.Schedule(delay, event)
	}
	return key
}

func (r *recorder) Request(q *modelabi.Request) (object uint64) {
	event, object := r.current.encode(q)
	if r.note(act{kind: actRequest}, event) {
		return r.Host.Request(q)
	}
	return object
}

func (r *recorder) Cancel(key vtime.Key) {
	var buffer [64]byte
	r.got.add(act{kind: actCancel, delay: key.Time}, wire.AppendKey(buffer[:0], key))
	if !r.muted {
		r.Host.Cancel(key)
	}
}

func (r *recorder) Emit(record []byte) {
	r.got.add(act{kind: actEmit}, record)
	if r.muted {
		r.current.countAction()
	} else {
		r.Host.Emit(record)
	}
}

// difference describes how two outcomes of the current event differ, to follow
// "entity N at time T". It is empty if they do not.
func (r *recorder) difference(a, b *outcome) string {
	what := cmp.Or(panicDifference(a, b), r.actDifference(a, b), r.stateDifference(a, b))
	if what == "" {
		return ""
	}
	return "is not deterministic: handled twice, the event " + what +
		"; draw from e.Rand() and not from math/rand, and look for a loop over a map, the wall clock, a global, or slices that share memory"
}

func panicDifference(a, b *outcome) string {
	if a.panicked == b.panicked {
		return ""
	}
	return fmt.Sprintf("%.300s and then %.300s", cmp.Or(a.panicked, "succeeded"), cmp.Or(b.panicked, "succeeded"))
}

func (r *recorder) actDifference(a, b *outcome) string {
	for i := range max(len(a.acts), len(b.acts)) {
		x, xData := a.act(i)
		y, yData := b.act(i)
		alike := x != nil && y != nil && x.kind == y.kind && x.name == y.name && x.number == y.number && x.delay == y.delay
		if alike && bytes.Equal(xData, yData) {
			continue
		}
		xText, yText := r.showAct(x, xData), r.showAct(y, yData)
		if alike && bytes.Equal(xText, yText) { // a MarshalBinary method may encode one value in several ways
			continue
		}
		shown := modelabi.Excerpts(xText, yText)
		if alike && x.kind == actEmit {
			return fmt.Sprintf("emitted %s and then %s", quoteRecord(shown[0]), quoteRecord(shown[1]))
		}
		what := "did different things"
		if x != nil && x.kind <= actRequest || y != nil && y.kind <= actRequest {
			what = "sent different events"
		}
		return fmt.Sprintf("%s: it %s, and then it %s", what, r.describeAct(x, shown[0]), r.describeAct(y, shown[1]))
	}
	if a.rest != b.rest {
		return fmt.Sprintf("did different things after its first %d sends and records, with the digests %016x and then %016x", len(a.acts), a.rest, b.rest)
	}
	return ""
}

func (o *outcome) act(i int) (*act, []byte) {
	if i >= len(o.acts) {
		return nil, nil
	}
	return &o.acts[i], o.data[o.acts[i].from:o.acts[i].to]
}

// quoteRecord sets a bare number or word off from the sentence.
func quoteRecord(record string) string {
	if strings.Contains(record, `"`) {
		return record
	}
	return `"` + record + `"`
}

func (r *recorder) showAct(a *act, data []byte) []byte {
	switch {
	case a == nil || a.kind == actEmit:
		return data
	case a.kind <= actSchedule:
		return showOrHex(r.current.entities.named(a.name).def.Show, data)
	}
	return showOrHex(nil, data)
}

func showOrHex(show func([]byte) []byte, data []byte) []byte {
	if show != nil {
		if text := show(data); len(text) > 0 {
			return text
		}
	}
	return fmt.Appendf(nil, "0x%x", data)
}

func (r *recorder) describeAct(a *act, value string) string {
	if a == nil {
		return "did nothing more"
	}
	switch delay := r.current.time.Format(a.delay); a.kind {
	case actSend:
		return fmt.Sprintf("sent %s to entity %d of %q with a delay of %s", value, a.number, a.name, delay)
	case actSchedule:
		return fmt.Sprintf("scheduled %s with a delay of %s", value, delay)
	case actCancel:
		return fmt.Sprintf("cancelled the timer %s for time %s", value, delay)
	case actRequest:
		return "published or subscribed with " + value
	case actDecide:
		return fmt.Sprintf("met the decision %q", a.name)
	default:
		return "emitted " + value
	}
}

func (r *recorder) stateDifference(a, b *outcome) string {
	if !bytes.Equal(a.state, b.state) {
		show := r.current.group.def.ShowState
		if x, y := showOrHex(show, a.state), showOrHex(show, b.state); !bytes.Equal(x, y) { // as in actDifference
			shown := modelabi.Excerpts(x, y)
			return fmt.Sprintf("left different states: %s and then %s", shown[0], shown[1])
		}
	}
	if a.rand != b.rand {
		return fmt.Sprintf("drew from e.Rand() a different number of times, leaving the generator at %016x and then %016x", a.rand, b.rand)
	}
	return ""
}

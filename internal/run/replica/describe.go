package replica

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc"
)

// finding describes the first entry in which a replica differs from its quorum.
func (j judge) finding(agreed, odd entry) pool.Finding {
	f := pool.Finding{Offence: pool.Differs}
	switch {
	case odd.act == failed && !agreed.cause.Less(odd.cause):
		f.Offence = pool.Failed
	case !agreed.last() && (odd.last() || agreed.cause.Less(odd.cause)):
		f.Offence = pool.Omits
	case !odd.last() && (agreed.last() || odd.cause.Less(agreed.cause)):
		f.Offence = pool.Invents
	}
	var values []string
	f.Event, values = j.describe([]entry{agreed, odd})
	f.Agreed, f.Value = values[0], values[1]
	return f
}

// describe names the earliest event of some entries, and says what each did there.
func (j judge) describe(entries []entry) (event string, values []string) {
	first := slices.MinFunc(entries, func(a, b entry) int {
		if a.cause == b.cause {
			return int(a.act) - int(b.act)
		}
		return a.cause.Compare(b.cause)
	})
	data := make([][]byte, len(entries))
	for i, e := range entries {
		data[i] = j.value(e)
	}
	shown := modelabi.Excerpts(data...)
	for i, e := range entries {
		if e.cause != first.cause && first.act != promised || e.act == promised && first.act != promised {
			values = append(values, "did nothing more")
		} else {
			values = append(values, j.ownership(e, shown[i]))
		}
	}
	if len(slices.Compact(slices.Clone(values))) == 1 { // what differs does not show
		for i, e := range entries {
			values[i] += fmt.Sprintf(" (position %v after %v, bytes %.32x)", e.Key, e.cause, e.Data)
		}
	}
	switch first.act {
	case sent:
		return j.entity(first.Key.Sender) + " at time " + j.time(first.cause), values
	case emitted:
		return j.entity(first.Target) + " at time " + j.time(first.cause), values
	case posted:
		return "an update or interaction of " + j.entity(first.cause.Sender) + " at time " + j.time(first.cause), values
	case promised:
		return "the time promise", values
	default:
		return "the event at time " + j.time(first.cause), values
	}
}

func (j judge) value(e entry) []byte {
	if e.act == emitted || e.act == failed || len(e.Data) == 0 {
		return e.Data
	} else if e.act == sent {
		if text := j.modelOf(e.Target).Show(e.Data); len(text) > 0 {
			return text
		}
	}
	return fmt.Appendf(nil, "0x%x", e.Data)
}

func (j judge) ownership(e entry, value string) string {
	switch {
	case e.act == sent && e.Target == e.Key.Sender:
		return "sent itself an event for time " + j.time(e.Key)
	case e.act == sent:
		return fmt.Sprintf("sent %s to %s for time %s", cmp.Or(value, "an event"), j.entity(e.Target), j.time(e.Key))
	case e.act == posted:
		return fmt.Sprintf("published %s for time %s", value, j.time(e.Key))
	case e.act == emitted:
		return "emitted " + value
	case e.act == failed:
		return "failed: " + value
	case e.cause == vtime.End:
		return "had no event left"
	}
	return "had its next event at time " + j.time(e.cause)
}

func (j judge) time(key vtime.Key) string { return j.plan.Time.Format(min(key.Time, j.plan.Until)) }

func (j judge) entity(number uint32) string {
	if i := j.plan.GroupOf(number); i < len(j.plan.Groups) {
		return fmt.Sprintf("entity %d of %q", number-j.plan.Groups[i].First, j.plan.Groups[i].Name)
	}
	return "the exchange"
}

// frames describes what some replicas have sent to one receiver at one place in their
// streams.
func (j judge) frames(options []*option, to string) (event string, values []string) {
	var lists [][]lrc.Message
	for _, o := range options {
		if o.frame == nil {
			lists = nil
			break
		}
		lists = append(lists, lrc.Messages(o.frame))
	}
	for at := 0; len(lists) > 0 && !slices.ContainsFunc(lists, func(l []lrc.Message) bool { return len(l) <= at }); at++ {
		entries, first := make([]entry, len(lists)), lists[0][at]
		for i, l := range lists {
			entries[i] = entry{act: sent, Message: l[at]}
		}
		if slices.ContainsFunc(entries, func(e entry) bool {
			return e.Key != first.Key || e.Target != first.Target || !bytes.Equal(e.Data, first.Data)
		}) {
			_, values = j.describe(entries)
			return fmt.Sprintf("a message of %s to %q", j.entity(first.Key.Sender), to), values
		}
	}
	for _, o := range options {
		switch n := len(lrc.Messages(o.frame)); {
		case o.frame == nil:
			values = append(values, fmt.Sprintf("sent the digest %.8x", o.sum[:]))
		case n == 0:
			values = append(values, fmt.Sprintf("sent the promise %.64x", o.frame))
		default:
			values = append(values, fmt.Sprintf("sent %d messages, in %d bytes", n, len(o.frame)))
		}
	}
	return fmt.Sprintf("LBTS round %d, as %q got it", options[0].round, to), values
}

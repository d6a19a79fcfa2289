package bench

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

// task is what the members of a classic federation do.
type task string

const (
	pingpongTask task = "pingpong"
	updatesTask  task = "updates"
	grantsTask   task = "grants"
	stampedTask  task = "stamped"
	tokenTask    task = "token"
	roundsTask   task = "rounds"
	objectsTask  task = "objects"
)

var tasks = map[task]func(*member) ([]sample, error){
	pingpongTask: (*member).pingpong,
	updatesTask:  (*member).updates,
	grantsTask:   func(m *member) ([]sample, error) { return m.steps(0) },
	stampedTask:  func(m *member) ([]sample, error) { return m.steps(10) },
	tokenTask:    (*member).token,
	roundsTask:   (*member).rounds,
	objectsTask:  (*member).objects,
}

// warmUp is the time before a measurement that does not count.
func (m *member) warmUp() time.Duration { return m.Duration / 5 }

func rate(count int, since time.Time) []sample {
	return []sample{{Value: float64(count) / time.Since(since).Seconds()}}
}

// pingpong has rank 1 echo one interaction at a time.
func (m *member) pingpong() (samples []sample, err error) {
	plain, err := m.interactions("Plain", true, true)
	if err != nil {
		return nil, err
	}
	got := m.newSequence()
	plain.receive(func(n note, r *hla.Received) error {
		if m.Rank == 1 {
			if size := len(r.Values.Get(plain.data)); size != len(plain.payload) {
				plain.resize(size)
			}
			return errors.Join(got.take(n), plain.send(n.number, n.last, hla.Untimed))
		}
		return got.take(n)
	})
	if err := m.meet("start"); err != nil {
		return nil, err
	} else if m.Rank == 1 {
		return nil, m.until(func() bool { return got.ended })
	}
	bounce := func(last bool) error {
		n := got.count
		return errors.Join(plain.send(n, last, hla.Untimed), m.until(func() bool { return got.count > n }))
	}
	for _, size := range []struct {
		name  string
		bytes int
		time  time.Duration
	}{{"", payloadSize, m.Duration}, {"_1k", 1000, m.Duration / 2}, {"_10k", 10_000, m.Duration / 2}} {
		plain.resize(size.bytes)
		var micros []float64
		from := time.Now().Add(m.warmUp())
		for sent := time.Now(); len(micros) == 0 || sent.Sub(from) < size.time; sent = time.Now() {
			if err := bounce(false); err != nil {
				return nil, err
			} else if sent.After(from) {
				micros = append(micros, time.Since(sent).Seconds()*1e6/2)
			}
		}
		samples = append(samples, sample{size.name, median(micros)})
		if size.name == "" {
			slices.Sort(micros)
			samples = append(samples, sample{"_p99", micros[len(micros)*99/100]})
		}
	}
	return samples, bounce(true)
}

// updates has rank 0 update one attribute, held back only by the RTI. Each
// receiver times from the start to the last update, and reports its rate.
func (m *member) updates() ([]sample, error) {
	control, err := m.interactions("Control", m.Rank != 0, m.Rank == 0)
	if err != nil {
		return nil, err
	}
	class, err := m.fed.Model().ObjectClass("Item")
	if err != nil {
		return nil, err
	}
	data, err := class.Attribute("Data")
	if err != nil {
		return nil, err
	}
	if m.Rank != 0 {
		return nil, m.receiveUpdates(class.Handle(), data.Handle(), control)
	}
	var rates []int
	control.receive(func(n note, _ *hla.Received) error { rates = append(rates, n.number); return nil })
	if err := m.fed.Publish(class.Handle(), data.Handle()); err != nil {
		return nil, err
	}
	item, err := m.fed.Register(class.Handle(), "")
	if err := errors.Join(err, m.meet("start")); err != nil {
		return nil, err
	}
	payload, start := make([]byte, payloadSize), time.Now()
	values := hla.Attributes{data.Handle(): payload}
	for n := (note{}); !n.last; n.number++ {
		n.last = n.number%64 == 0 && time.Since(start) >= 3*m.Duration // the first second goes on growing the heaps
		n.write(payload)
		if _, err := m.fed.Update(m.ctx, item, values, nil, hla.Untimed); err != nil {
			return nil, err
		}
	}
	if err := m.until(func() bool { return len(rates) == m.Members-1 }); err != nil {
		return nil, err
	}
	return []sample{{Value: float64(slices.Min(rates))}}, nil
}

func (m *member) receiveUpdates(class fom.ObjectClassHandle, data fom.AttributeHandle, control *interactions) error {
	got := m.newSequence()
	m.handle = func(e hla.Event) error {
		if r, ok := e.(hla.Reflected); ok {
			return got.take(readNote(r.Values.Get(data)))
		}
		return nil
	}
	if err := errors.Join(m.fed.Subscribe(m.ctx, class, []fom.AttributeHandle{data}, hla.Subscription{}), m.meet("start")); err != nil {
		return err
	}
	start := time.Now()
	if err := m.until(func() bool { return got.ended }); err != nil {
		return err
	}
	return control.send(int(rate(got.count, start)[0].Value), true, hla.Untimed)
}

// inTimeOrder checks a class's messages, which must be stamped and in order.
func (m *member) inTimeOrder(c *interactions) *sequence {
	got, latest := m.newSequence(), 0.0
	c.receive(func(n note, r *hla.Received) error {
		if r.Order != fom.TimeStamp || r.Time.Float() < latest {
			return fmt.Errorf("a message for time %v came in %v order after one for %v", r.Time, r.Order, latest)
		}
		latest = r.Time.Float()
		return got.take(n)
	})
	return got
}

// steps has every member send a burst to all and advance by 1, with a lookahead
// of 1. One more message from rank 0 ends it.
func (m *member) steps(burst int) ([]sample, error) {
	stamped, err := m.interactions("Stamped", true, true)
	if err != nil {
		return nil, err
	}
	got := m.inTimeOrder(stamped)
	if err := errors.Join(m.fed.EnableTime(m.ctx, hla.Float(1)), m.meet("start")); err != nil {
		return nil, err
	}
	var start time.Time
	from, first, step := time.Now().Add(m.warmUp()), 0, 0
	for last := false; !last && !got.ended; {
		if start.IsZero() && time.Now().After(from) {
			start, first = time.Now(), step
		}
		next := hla.Float(float64(step + 1))
		for i := range burst {
			err = errors.Join(err, stamped.send(step*burst+i, false, next))
		}
		step++
		last = m.Rank == 0 && !start.IsZero() && time.Since(start) >= m.Duration
		if last {
			err = errors.Join(err, stamped.send(step*burst, true, next))
		}
		granted, failed := m.fed.Advance(m.ctx, next)
		want := step * burst * (m.Members - 1)
		if got.ended {
			want++
		}
		if err := errors.Join(err, failed); err != nil {
			return nil, err
		} else if granted != next || got.count != want {
			return nil, fmt.Errorf("step %d ended at time %v after %d messages, not %d", step, granted, got.count, want)
		}
	}
	return rate(step-first, start), nil
}

// rounds has every member count its link messages for a step.
func (m *member) rounds() ([]sample, error) {
	const steps = 100
	var sent [2]uint64
	err := errors.Join(m.fed.EnableTime(m.ctx, hla.Float(1)), m.meet("start"))
	for i := range sent { // the first steps still meet the messages of the joins
		for step := 1; step <= steps && err == nil; step++ {
			_, err = m.fed.Advance(m.ctx, hla.Float(float64(i*steps+step)))
		}
		s, failed := m.node.Status(m.ctx)
		sent[i], err = s.Sent.Links.Messages, errors.Join(err, failed)
	}
	return []sample{{Value: float64(sent[1]-sent[0]) / steps}}, err
}

// token passes one message round the members, a unit of time a hop, while all
// wait for their next message with a lookahead of a thousandth of that.
func (m *member) token() ([]sample, error) {
	in, err := m.interactions("Ring"+strconv.Itoa(m.Rank), false, true)
	if err != nil {
		return nil, err
	}
	out, err := m.interactions("Ring"+strconv.Itoa((m.Rank+1)%m.Members), true, false)
	if err != nil {
		return nil, err
	}
	got := m.inTimeOrder(in)
	if err := errors.Join(m.fed.EnableTime(m.ctx, hla.Float(0.001)), m.meet("start")); err != nil {
		return nil, err
	}
	start, sent := time.Now(), 0
	pass := func(last bool) error {
		sent++
		return out.send(sent-1, last, hla.Float(m.fed.Time().Float()+1))
	}
	if m.Rank == 0 {
		err = pass(false)
	}
	for lap := 0; err == nil && !got.ended; lap++ {
		now, err := m.fed.AdvanceBy(m.ctx, hla.NextMessage, hla.Float(1e9))
		if want := lap*m.Members + (m.Rank+m.Members-1)%m.Members + 1; err != nil {
			return nil, err
		} else if got.count != lap+1 || now.Float() != float64(want) {
			return nil, fmt.Errorf("lap %d was granted time %v after %d messages; the token is due at %d", lap+1, now, got.count, want)
		} else if m.Rank == 0 && got.ended {
			return rate(want, start), nil
		} else if err := pass(got.ended || m.Rank == 0 && time.Since(start) >= m.Duration); err != nil {
			return nil, err
		}
	}
	if err == nil { // it follows the token to its last stop, so as not to hold it back
		_, err = m.fed.Advance(m.ctx, hla.Float(m.fed.Time().Float()+float64(m.Members-m.Rank)))
	}
	return nil, err
}

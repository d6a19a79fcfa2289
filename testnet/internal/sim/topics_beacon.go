package sim

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

// beacon is a classic federate that sends best-effort updates and interactions
// at a moving place, and takes those of the others within a moving window.
//
// It must get each sender's messages in order, none twice, and none outside its
// window. It is owed each one that stays in its window from the sending on. That
// must arrive without further help, and before the sender's next synchronization
// point or its resignation. Only the loss of the sender excuses it.
type beacon struct {
	*program
	all   *beacons
	index int
	f     *hla.Federate
	// handle is 0 until it has joined.
	handle hla.FederateHandle

	objects        *hla.Objects[beaconValue]
	flashes        *hla.Interactions[beaconValue]
	object         hla.ObjectHandle
	source, listen hla.RegionHandle
	place          uint64
	sent           []beaconMessage
	// fenced counts the messages before its last call that has them all sent again over the channels.
	fenced int

	// window is what it subscribes to. Sure is the part of that which is subscribed at every sender.
	window, sure interval
	inboxes      map[int]*inbox // by sender
	known        []hla.ObjectHandle
}

type beaconValue struct{ Word int64 }

type beaconMessage struct {
	place uint64
	at    time.Duration
	// The processes that its datagram has reached, and those for which it was published.
	arrivedAt, publishedFor []*process
}

// interval includes its lower end, and not its upper one.
type interval struct{ lower, upper uint64 }

func (i interval) has(place uint64) bool { return i.lower <= place && place < i.upper }

// inbox is what a beacon has had from one sender.
type inbox struct {
	next int   // the lowest number that may still come
	owed []int // in order
}

const (
	// The places are few, so that most windows overlap.
	places = 64
	// beforeResend is less than a sender waits for a confirmation.
	beforeResend = 300 * time.Millisecond
)

func (b *beacon) inbox(from *beacon) *inbox {
	if b.inboxes[from.index] == nil {
		b.inboxes[from.index] = &inbox{}
	}
	return b.inboxes[from.index]
}

func (b *beacon) main() (err error) {
	w := b.p.w
	b.f, err = b.rti.Join(background, hla.Config{Federation: "beacons", Create: true, Modules: []*fom.Module{beaconFOM}, Handler: b.handleEvent})
	if err != nil {
		return err
	}
	defer b.f.Close()
	b.handle = b.f.Self().Handle
	w.say("beacon %d is federate %d, on %s", b.index, b.handle, b.p.m.name)
	err = b.prepare()
	patient := !w.chance(4) // it stays until all has arrived
	pace := pick[time.Duration](w, 10, 30, 60) * time.Millisecond
	for steps := 20 + w.rand.IntN(60); err == nil && steps > 0; steps-- {
		err = cmp.Or(b.step(), b.rest(w.about(pace)))
	}
	for err == nil && (b.all.awaited(b) || b.all.lacks(b)) && patient {
		err = b.rest(50 * time.Millisecond)
	}
	if err != nil || w.chance(6) { // it vanishes
		return err
	}
	b.narrow(interval{})
	b.fenced = len(b.sent)
	return b.f.Resign(background, hla.DeleteObjects)
}

func (b *beacon) rangeOf(i interval) hla.Range {
	x, _ := b.f.Model().Dimension("X")
	return hla.Range{Dimension: x.Handle(), Lower: i.lower, Upper: i.upper}
}

func (b *beacon) drawWindow() interval {
	w := b.p.w
	lower := w.rand.Uint64N(places / 2)
	return interval{lower, lower + pick[uint64](w, 7, 25, 40, 40)}
}

func (b *beacon) prepare() (err error) {
	b.objects, _ = hla.ObjectsOf[beaconValue](b.f, "Beacon")
	b.flashes, _ = hla.InteractionsOf[beaconValue](b.f, "Flash")
	b.place, b.window = b.p.w.rand.Uint64N(places), b.drawWindow()
	b.source, _ = b.f.CreateRegion(b.rangeOf(interval{b.place, b.place + 1}))
	b.listen, _ = b.f.CreateRegion(b.rangeOf(b.window))
	b.object, err = b.objects.Register(b.source)
	err = cmp.Or(err, b.flashes.Publish(),
		b.objects.Subscribe(background, func(v beaconValue, e hla.Reflected) error {
			if !slices.Contains(b.known, e.Object) {
				return fmt.Errorf("it gets an update of the object %d, which it does not know", e.Object)
			}
			return b.take(v)
		}, b.listen),
		b.flashes.Subscribe(background, func(v beaconValue, _ hla.Received) error { return b.take(v) }, b.listen))
	if err == nil {
		b.sure = b.window
	}
	return err
}

// step sends a few messages, and now and then does something that they must not overtake or be overtaken by.
func (b *beacon) step() (err error) {
	w := b.p.w
	for range 1 + w.rand.IntN(3) {
		err = cmp.Or(err, b.send())
	}
	if err != nil {
		return err
	}
	switch w.rand.IntN(40) {
	case 0, 1, 2, 3:
		b.place = w.rand.Uint64N(places)
		return b.f.MoveRegion(background, b.source, b.rangeOf(interval{b.place, b.place + 1}))
	case 4, 5:
		return b.moveWindow(b.drawWindow())
	case 6, 7:
		b.fenced = len(b.sent)
		if _, err := b.f.Delete(background, b.object, nil, hla.Untimed); err != nil {
			return err
		}
		b.object, err = b.objects.Register(b.source)
		return cmp.Or(err, b.send(), b.send())
	case 8, 9:
		if b.all.points {
			b.fenced = len(b.sent)
			return b.f.RegisterPoint(background, fmt.Sprint(b.word(len(b.sent)-1)), nil)
		}
	case 10:
		w.reach(awaitedDelivery)
		for err == nil && b.all.awaited(b) {
			err = b.rest(50 * time.Millisecond)
		}
	}
	return err
}

func (b *beacon) word(number int) int64 { return int64(b.index)<<32 | int64(number) }

func (b *beacon) send() error {
	w, number := b.p.w, len(b.sent)
	b.sent = append(b.sent, beaconMessage{place: b.place, at: w.now})
	for _, to := range b.all.started {
		if to != b && to.running() && to.sure.has(b.place) {
			in := to.inbox(b)
			in.owed = append(in.owed, number)
		}
	}
	if w.chance(2) {
		return b.flashes.Send(background, beaconValue{b.word(number)}, hla.Untimed, b.source)
	}
	return b.objects.Update(background, b.object, beaconValue{b.word(number)}, hla.Untimed)
}

// rest waits, and then evokes all the callbacks that have come.
func (b *beacon) rest(d time.Duration) (err error) {
	if !b.sleep(d) {
		return errKilled
	}
	for more := true; more && err == nil; {
		more, err = b.f.Poll(background)
	}
	return err
}

// moveWindow is owed what lies in both the old window and the new, until the move is done.
func (b *beacon) moveWindow(to interval) error {
	b.narrow(interval{max(b.window.lower, to.lower), min(b.window.upper, to.upper)})
	b.window = to
	err := b.f.MoveRegion(background, b.listen, b.rangeOf(to))
	if err == nil {
		b.sure = to
	}
	return err
}

// narrow gives up what the beacon is owed outside an interval.
func (b *beacon) narrow(to interval) {
	b.sure = to
	for _, from := range b.all.started {
		in := b.inbox(from)
		in.owed = slices.DeleteFunc(in.owed, func(number int) bool { return !to.has(from.sent[number].place) })
	}
}

func (b *beacon) take(v beaconValue) error {
	w := b.p.w
	from, number := b.all.message(v.Word)
	in, m := b.inbox(from), from.sent[number]
	if number < in.next {
		return fmt.Errorf("it gets message %d of beacon %d after message %d", number, from.index, in.next-1)
	} else if !b.window.has(m.place) {
		return fmt.Errorf("it gets a message at %d, and subscribes to %v", m.place, b.window)
	}
	in.next = number + 1
	in.owed = slices.DeleteFunc(in.owed, func(n int) bool { return n == number })
	arrived := slices.Contains(m.arrivedAt, b.p)
	if !arrived && slices.Contains(m.publishedFor, b.p) {
		w.Reached[repairedByResend]++
	} else if arrived && number >= from.fenced && w.now < m.at+beforeResend { // so it has not been sent again
		w.Reached[carriedByTopic]++
	}
	return nil
}

func (b *beacon) handleEvent(e hla.Event) error {
	switch e := e.(type) {
	case hla.Discovered:
		b.known = append(b.known, e.Object)
	case hla.Removed:
		b.known = slices.DeleteFunc(b.known, func(o hla.ObjectHandle) bool { return o == e.Object })
	case hla.PointAnnounced:
		var word int64
		_, err := fmt.Sscan(e.Label, &word)
		from, number := b.all.message(word)
		return errors.Join(err, b.expectAll(from, number, "synchronization point"), b.f.AchievePoint(background, e.Label, true))
	case hla.MemberResigned:
		i := slices.IndexFunc(b.all.started, func(o *beacon) bool { return o.handle == e.Federate })
		if e.Lost != "" {
			b.p.w.reach(senderLost)
		} else if from := b.all.started[i]; len(from.sent) > 0 {
			return b.expectAll(from, len(from.sent)-1, "resignation")
		}
	}
	return nil
}

// expectAll fails if the beacon is still owed one of a sender's messages up to a number.
func (b *beacon) expectAll(from *beacon, upTo int, what string) error {
	if owed := b.inbox(from).owed; len(owed) > 0 && owed[0] <= upTo {
		return fmt.Errorf("it hears of the %s of beacon %d before its messages %v", what, from.index, owed)
	}
	return nil
}

package sim

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/fom"
)

// Situations that these seeds must reach.
const (
	carriedByTopic   = "a topic carries a message to its receiver"
	repairedByResend = "a message that its topic has lost or delayed comes over the channel"
	awaitedDelivery  = "a sender waits until its messages have arrived"
	senderLost       = "a sender of best-effort data is lost"
)

var beaconFOM = mustParse("beacons.xml", `<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
<objects><objectClass><name>HLAobjectRoot</name>
  <objectClass><name>Beacon</name><dimensions><dimension>X</dimension></dimensions>
    <attribute><name>Word</name><dataType>HLAinteger64BE</dataType><transportation>HLAbestEffort</transportation></attribute></objectClass>
</objectClass></objects>
<interactions><interactionClass><name>HLAinteractionRoot</name>
  <interactionClass><name>Flash</name><dimensions><dimension>X</dimension></dimensions><transportation>HLAbestEffort</transportation>
    <parameter><name>Word</name><dataType>HLAinteger64BE</dataType></parameter></interactionClass>
</interactionClass></interactions>
<dimensions><dimension><name>X</name><upperBound>1000</upperBound></dimension></dimensions>
</objectModel>`)

func mustParse(name, text string) *fom.Module {
	module, err := fom.Parse(name, []byte(text))
	if err != nil {
		panic(err)
	}
	return module
}

// RunTopics is Run for classic federates that cannot recover, and send each other best-effort data in moving regions.
func RunTopics(seed uint64, log io.Writer) Outcome { return run(seed, log, topics) }

// topics keeps a few beacons running, each followed by a new one, until the faults are over.
func topics(t trial) {
	w := t.w
	w.topicFaults = topicFaults{
		refuse: pick(w, 0, 0, 10), lose: pick(w, 0, 200, 30, 4), repeat: pick(w, 0, 20, 3),
		jitter: pick(w, 0, w.latency, 30*time.Millisecond, 200*time.Millisecond), instant: w.chance(2),
	}
	w.say("%+v", w.topicFaults)
	all := &beacons{points: w.chance(2)}
	w.on.datagram = append(w.on.datagram, all.noteDatagram)
	w.on.describe = append(w.on.describe, all.describe)
	left := 2 + w.rand.IntN(3)
	var next func()
	next = func() {
		w.await("a node", func() bool { return len(w.live()) > 0 }, func() {
			g := w.launch(pick(w, w.live()...), func(g *program) { w.report(g, "a beacon", all.add(g).main()) })
			w.await("a beacon to end", func() bool { return !g.running() }, func() {
				if t.faults.over() {
					left--
					w.ended = left == 0
				} else {
					w.after(w.upTo(time.Second), next)
				}
			})
		})
	}
	for range left {
		next()
	}
	w.after(w.upTo(time.Second), t.faults.start)
}

// beacons is all that have ever started, in order. A message's word names its sender by that, and its number there.
type beacons struct {
	started []*beacon
	// points allows synchronization points. They have all lost messages sent again, which would hide a failure to do so in time.
	points bool
}

func (all *beacons) add(g *program) *beacon {
	b := &beacon{program: g, all: all, index: len(all.started), inboxes: map[int]*inbox{}}
	all.started = append(all.started, b)
	return b
}

func (all *beacons) message(word int64) (from *beacon, number int) {
	return all.started[word>>32], int(uint32(word))
}

// noteDatagram relies on a message's only value being its last bytes.
func (all *beacons) noteDatagram(at *process, data []byte, arrived bool) {
	from, number := all.message(int64(binary.BigEndian.Uint64(data[len(data)-8:])))
	m := &from.sent[number]
	if arrived {
		m.arrivedAt = append(m.arrivedAt, at)
	} else {
		m.publishedFor = append(m.publishedFor, at)
	}
}

// awaited reports whether a running beacon has yet to get a message that it is owed from a sender.
func (all *beacons) awaited(from *beacon) bool {
	return slices.ContainsFunc(all.started, func(b *beacon) bool { return b.running() && len(b.inbox(from).owed) > 0 })
}

// lacks reports whether a beacon has yet to get a message that it is owed from one that is running.
func (all *beacons) lacks(b *beacon) bool {
	return slices.ContainsFunc(all.started, func(from *beacon) bool { return from.running() && len(b.inbox(from).owed) > 0 })
}

func (all *beacons) describe() (text string) {
	for _, b := range all.started {
		for _, from := range all.started {
			if owed := b.inbox(from).owed; b.running() && from.running() && len(owed) > 0 {
				text += fmt.Sprintf("beacon %d lacks the messages %v of beacon %d\n", b.index, owed, from.index)
			}
		}
	}
	return text
}

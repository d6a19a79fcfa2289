package sim

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file is what the members of a classic federation compute, apart from any RTI.

var stepperFOM = mustParse("steppers.xml", `<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
<objects><objectClass><name>HLAobjectRoot</name>
  <objectClass><name>Mover</name><dimensions><dimension>X</dimension></dimensions>
    <attribute><name>Word</name><dataType>Word</dataType><order>TimeStamp</order></attribute></objectClass>
  <objectClass><name>Token</name><attribute><name>Held</name><dataType>Word</dataType></attribute></objectClass>
</objectClass></objects>
<interactions><interactionClass><name>HLAinteractionRoot</name>
  <interactionClass><name>Signal</name><dimensions><dimension>X</dimension></dimensions><order>TimeStamp</order>
    <parameter><name>Word</name><dataType>Word</dataType></parameter></interactionClass>
  <interactionClass><name>Link</name><parameter><name>Word</name><dataType>Word</dataType></parameter></interactionClass>
  <interactionClass><name>Ping</name><order>TimeStamp</order>
    <parameter><name>Word</name><dataType>Word</dataType></parameter></interactionClass>
</interactionClass></interactions>
<dimensions><dimension><name>X</name><upperBound>1000</upperBound></dimension></dimensions>
<dataTypes><simpleDataTypes><simpleData><name>Word</name><representation>HLAunsignedInteger64BE</representation></simpleData></simpleDataTypes></dataTypes>
</objectModel>`)

const (
	// maxDelay is the most that a signal is due after it is sent.
	maxDelay = 4
	// spots is the number of places, around its own, that a member sends at.
	spots = 8
	// signalRange is the number of places that a member takes signals from.
	signalRange = 4
)

// workload is one seed's computation. At each step every member sends a signal that
// depends on its state, and mixes into its state those that are due near it. So any
// signal that is lost, repeated or out of order changes all that follows. All drift along X, one unit a step.
type workload struct {
	size  int
	until int64
	seed  uint64
	// hashes holds, by member and time, the state that it must have there.
	hashes [][]uint64
}

// signal is what a member sends at a step.
type signal struct {
	word  uint64
	due   int64
	place uint64
}

func signalOf(hash uint64, now int64) signal {
	h := modelabi.Mix(hash)
	due := now + 1 + int64(h>>8%maxDelay)
	return signal{h, due, uint64(due) + h>>16%spots}
}

// inRange reports whether a member takes a signal. Its subscription covers more than that, so the word says where the signal is.
func inRange(member int, word uint64, due int64) bool {
	place, from := uint64(due)+word>>16%spots, uint64(due)+uint64(member)
	return place >= from && place < from+signalRange
}

func mixIn(hash, word uint64) uint64 { return modelabi.Mix(hash ^ word) }

// runSequentially fills in the hashes.
func (l *workload) runSequentially() {
	type sent struct {
		signal
		by int
	}
	var pending []sent
	l.hashes = make([][]uint64, l.size)
	for i := range l.hashes {
		l.hashes[i] = []uint64{modelabi.Mix(l.seed + uint64(i))}
	}
	for now := range l.until {
		for i, hashes := range l.hashes {
			pending = append(pending, sent{signalOf(hashes[now], now), i})
		}
		slices.SortStableFunc(pending, func(a, b sent) int { return cmp.Or(cmp.Compare(a.due, b.due), cmp.Compare(a.by, b.by)) })
		for i, hashes := range l.hashes {
			hash := hashes[now] + 1
			for _, s := range pending {
				if s.due == now+1 && s.by != i && inRange(i, s.word, s.due) {
					hash = mixIn(hash, s.word)
				}
			}
			l.hashes[i] = append(hashes, hash)
		}
	}
}

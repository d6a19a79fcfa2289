package sim

import (
	"cmp"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file is what the players of a classic federation do, apart from any RTI.

var stage = func() *fom.Module {
	module, err := fom.Parse("stage.xml", []byte(`<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
<objects><objectClass><name>HLAobjectRoot</name>
  <objectClass><name>Actor</name><dimensions><dimension>X</dimension></dimensions>
    <attribute><name>Line</name><dataType>Word</dataType><order>TimeStamp</order></attribute></objectClass>
  <objectClass><name>Prop</name><attribute><name>Held</name><dataType>Word</dataType></attribute></objectClass>
</objectClass></objects>
<interactions><interactionClass><name>HLAinteractionRoot</name>
  <interactionClass><name>Cue</name><dimensions><dimension>X</dimension></dimensions><order>TimeStamp</order>
    <parameter><name>Line</name><dataType>Word</dataType></parameter></interactionClass>
  <interactionClass><name>Aside</name><parameter><name>Line</name><dataType>Word</dataType></parameter></interactionClass>
  <interactionClass><name>Cough</name><order>TimeStamp</order></interactionClass>
</interactionClass></interactions>
<dimensions><dimension><name>X</name><upperBound>1000</upperBound></dimension></dimensions>
<dataTypes><simpleDataTypes><simpleData><name>Word</name><representation>HLAunsignedInteger64BE</representation></simpleData></simpleDataTypes></dataTypes>
</objectModel>`))
	if err != nil {
		panic(err)
	}
	return module
}()

const (
	// maxDelay is the most that a line is due after it is spoken.
	maxDelay = 4
	// spots is the number of places, around its own, that a player speaks at.
	spots   = 8
	earshot = 4
)

// play is one seed's script. Everybody drifts along X, one unit a step.
type play struct {
	players int
	until   int64
	seed    uint64
	// hashes holds, by player and time, the state that it must have there.
	hashes [][]uint64
}

// line is what a player says at a step, and is heard by those near its place when it is due.
type line struct {
	word  uint64
	due   int64
	place uint64
}

func speak(hash uint64, now int64) line {
	h := modelabi.Mix(hash)
	due := now + 1 + int64(h>>8%maxDelay)
	return line{h, due, uint64(due) + h>>16%spots}
}

// hears has the place in the word, since a subscription covers more than is heard.
func hears(player int, word uint64, due int64) bool {
	place, from := uint64(due)+word>>16%spots, uint64(due)+uint64(player)
	return place >= from && place < from+earshot
}

func hear(hash, word uint64) uint64 { return modelabi.Mix(hash ^ word) }

// rehearse runs the play sequentially.
func (p *play) rehearse() {
	type spoken struct {
		line
		by int
	}
	var pending []spoken
	p.hashes = make([][]uint64, p.players)
	for i := range p.hashes {
		p.hashes[i] = []uint64{modelabi.Mix(p.seed + uint64(i))}
	}
	for now := range p.until {
		for i, hashes := range p.hashes {
			pending = append(pending, spoken{speak(hashes[now], now), i})
		}
		slices.SortStableFunc(pending, func(a, b spoken) int { return cmp.Or(cmp.Compare(a.due, b.due), cmp.Compare(a.by, b.by)) })
		for i, hashes := range p.hashes {
			hash := hashes[now] + 1
			for _, s := range pending {
				if s.due == now+1 && s.by != i && hears(i, s.word, s.due) {
					hash = hear(hash, s.word)
				}
			}
			p.hashes[i] = append(hashes, hash)
		}
	}
}

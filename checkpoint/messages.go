package checkpoint

import (
	"encoding/json"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// A message is its kind and a body.
const (
	kindWant    byte = iota // a name
	kindBlock               // a block
	kindMissing             // a name
	kindHold                // a slot
	kindHeld                // a slot
	kindReport              // a report
)

// slot is one federate's checkpoint in one round.
type slot struct {
	Federation uint64     `json:"federation"`
	Round      pool.Round `json:"round"`
	Federate   int        `json:"federate"`
	Manifest   cid.CID    `json:"manifest"`
}

// report says that a checkpoint is stored on all its holders.
type report struct {
	slot
	Since   uint64        `json:"since"`
	Floor   vtime.Key     `json:"floor"`
	Holders []wire.NodeID `json:"holders"`
	Tally   pool.Tally    `json:"tally"`
}

func encode[T slot | report](body T) []byte {
	data, err := json.Marshal(body)
	if err != nil {
		panic(err) // these types always encode
	}
	return data
}

func (k *Store) send(to wire.NodeID, kind byte, body []byte) {
	if message := append([]byte{kind}, body...); to == k.cfg.Self {
		k.Receive(to, message)
	} else {
		k.cfg.Send(to, message)
	}
}

func (k *Store) receive(from wire.NodeID, message []byte) error {
	if len(message) < 2 || len(message) > 1+maxBlock {
		return wire.ErrMalformed
	}
	switch kind, body := message[0], message[1:]; {
	case kind == kindBlock:
		k.arrived(from, body)
	case kind == kindWant && len(body) == len(cid.CID{}):
		if block := k.read(cid.CID(body)); block != nil {
			k.send(from, kindBlock, block)
		} else if !k.unreadable {
			k.send(from, kindMissing, body)
		}
	case kind == kindMissing && len(body) == len(cid.CID{}):
		k.missing(from, cid.CID(body))
	default:
		var r report
		if json.Unmarshal(body, &r) != nil || uint(r.Federate) >= plan.MaxFederates {
			return wire.ErrMalformed
		}
		return k.receiveRound(from, kind, r)
	}
	return nil
}

func (k *Store) receiveRound(from wire.NodeID, kind byte, r report) error {
	switch kind {
	case kindHold:
		if p := k.pin(r.slot); p != nil {
			p.host, p.owed, k.changed = from, true, k.changed || p.host != from
		}
	case kindHeld:
		k.held(from, r.slot)
	case kindReport:
		k.gather(from, r)
	default:
		return wire.ErrMalformed
	}
	return nil
}

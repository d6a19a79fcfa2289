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
	kindWant    byte = iota // a name: send that block
	kindBlock               // a block
	kindMissing             // a name: the sender lacks that block
	kindHold                // a slot: keep a copy of that checkpoint
	kindHeld                // a slot: the sender's copy is durable
	kindReport              // a report, for a gatherer
)

// slot is one federate's checkpoint in one round. Pins are stored in this form.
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
	Summary pool.Summary  `json:"tally"`
}

func encode[T slot | report](body T) []byte {
	data, err := json.Marshal(body)
	if err != nil {
		panic(err) // these types always encode
	}
	return data
}

// message is a decoded one. Its kind says which other field is set.
type message struct {
	kind  byte
	name  cid.CID
	block []byte
	report
}

func decodeMessage(data []byte) (m message, err error) {
	if len(data) < 2 || len(data) > 1+maxBlock {
		return m, wire.ErrMalformed
	}
	m.kind = data[0]
	switch body := data[1:]; m.kind {
	case kindBlock:
		m.block = body
	case kindWant, kindMissing:
		if len(body) != len(m.name) {
			return m, wire.ErrMalformed
		}
		m.name = cid.CID(body)
	case kindHold, kindHeld, kindReport:
		if json.Unmarshal(body, &m.report) != nil || uint(m.Federate) >= plan.MaxFederates {
			return m, wire.ErrMalformed
		}
	default:
		return m, wire.ErrMalformed
	}
	return m, nil
}

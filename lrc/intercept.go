package lrc

import (
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lbts"
)

// Resume is Adopt for a replica that joins its siblings in the middle of an
// epoch, from a checkpoint that was taken at the result of a round.
func (l *LRC) Resume(epoch uint64, members []Member, round uint64) {
	for i, m := range members {
		c := &l.channels[i]
		c.Member, c.open, c.flushed = m, i != l.cfg.Self, true
	}
	l.beginRounds(epoch)
	l.rounds.Skip(round)
}

func (l *LRC) beginRounds(epoch uint64) {
	hosts := make([]wire.NodeID, len(l.channels))
	for i := range l.channels {
		hosts[i] = l.channels[i].Host
	}
	l.epoch, l.inFlight = epoch, nothingInFlight
	l.rounds = lbts.New(l.cfg.Self, hosts, func(to int, message []byte) { l.transmit(to, frameRound, l.rounds.Deciding(), message) })
}

// Messages returns those of a frame, for describing it.
func Messages(frame []byte) (messages []Message) {
	r := wire.NewReader(frame)
	if r.Header(); r.Uint() != frameBatch {
		return nil
	}
	for r.Uint(); r.More(); {
		r.Uint()
		if m := readMessage(&r); r.Err() == nil {
			messages = append(messages, m)
		}
	}
	return messages
}

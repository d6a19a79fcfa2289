package lrc

import (
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// This file serves replicas, which take an LRC's frames through Config.Intercept and vote on them.

// Resume is Adopt for a replica that joins its siblings in the middle of an
// epoch, from a checkpoint that was taken at the result of a round.
func (l *LRC) Resume(epoch uint64, members []Member, round uint64) {
	for i, m := range members {
		c := &l.channels[i]
		c.Member, c.open = m, i != l.cfg.Self
	}
	l.beginRounds(epoch)
	l.rounds.Skip(round)
}

// Messages returns the messages in a frame, for describing it.
func Messages(frame []byte) (messages []Message) {
	r := wire.NewReader(frame)
	r.Header()
	if r.Uint() != frameBatch {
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

package replica

import (
	"bytes"

	"github.com/cespare/xxhash/v2"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/run/results"
	"github.com/p2pfed/p2pfed/lrc"
)

// Transcript records all that a replica does in a round. It implements engine.Observer.
type Transcript struct {
	// entries begins with an empty reason of failure, which close replaces if there is one.
	entries []byte
	count   int
	// spare is a buffer to use again, which is likely to be in the cache.
	spare []byte
}

type act byte

const (
	sent     act = iota
	posted       // by the exchange
	emitted      // Target is the entity
	promised     // the last entry, whose cause is the next event
	failed       // the last entry instead, if the model has failed
	acts
)

// entry is one act, at the event that caused it.
type entry struct {
	act      act
	cause    vtime.Key
	federate int
	lrc.Message
}

func (t *Transcript) add(a act, cause vtime.Key, federate int, m lrc.Message) {
	if t.count == 0 {
		t.entries, t.spare = wire.AppendBytes(t.spare[:0], nil), nil
	}
	b := wire.AppendUint(wire.AppendKey(append(t.entries, byte(a)), cause), federate)
	t.entries = wire.AppendBytes(wire.AppendUint(wire.AppendKey(b, m.Key), m.Target), m.Data)
	t.count++
}

// Sent leaves out what an entity tells itself, since implementations may differ in that.
func (t *Transcript) Sent(cause vtime.Key, federate int, m lrc.Message) {
	if m.Target == m.Key.Sender {
		m.Data = nil
	}
	t.add(sent, cause, federate, m)
}

// Posted implements engine.Observer.
func (t *Transcript) Posted(cause vtime.Key, federate int, m lrc.Message) {
	t.add(posted, cause, federate, m)
}

// Emitted implements engine.Observer.
func (t *Transcript) Emitted(r results.Record) {
	t.add(emitted, r.Key, 0, lrc.Message{Target: r.Entity, Data: r.Data})
}

// Size returns the acts of the round so far, and their bytes.
func (t *Transcript) Size() (count, size int) { return t.count, len(t.entries) }

// close ends the round, with the reason if the model has failed at next.
func (t *Transcript) close(next vtime.Key, failure string) text {
	if failure == "" {
		t.add(promised, next, 0, lrc.Message{})
	} else {
		t.add(failed, next, 0, lrc.Message{})
		t.entries = append(wire.AppendBytes(nil, []byte(failure)), t.entries[1:]...)
	}
	closed := t.entries
	t.entries, t.count = nil, 0
	if cap(closed) > 2*len(closed) { // it may be kept for long
		closed, t.spare = bytes.Clone(closed), closed
	}
	return closed
}

// text is the transcript of a round: a failure's reason, which two
// implementations may word differently, and the entries.
type text []byte

func (t text) open() (failure string, entries wire.Reader) {
	entries = wire.NewReader(t)
	return string(entries.Bytes()), entries
}

// digest returns the round digest. It need not be hard to forge: it only finds faults, while
// frames are voted on whole or by SHA-256.
func (t text) digest() uint64 {
	_, entries := t.open()
	return xxhash.Sum64(entries.Rest())
}

// readEntry reads an entry. Past the end of a text it gives a promise of no further event.
func readEntry(r *wire.Reader) entry {
	e := entry{act: act(r.Below(int(acts))), cause: r.Key(), federate: int(r.Uint32())}
	e.Message = lrc.Message{Key: r.Key(), Target: r.Uint32(), Data: r.Bytes()}
	if r.Err() != nil {
		return entry{act: promised, cause: vtime.End}
	}
	return e
}

// like reports whether two entries differ at most in their values.
func (e entry) like(o entry) bool {
	return e.act == o.act && e.cause == o.cause && e.federate == o.federate && e.Key == o.Key && e.Target == o.Target
}

func (e entry) last() bool { return e.act >= promised }

// Agreed is the transcript of a round as a replica sends it on. It is valid until the next begins.
type Agreed struct{ text text }

// Replay gives the messages for other federates, and the records of the events before cut.
func (a Agreed) Replay(self int, cut vtime.Key, send func(to int, m lrc.Message), emit func(results.Record)) {
	_, r := a.text.open()
	for e := readEntry(&r); !e.last(); e = readEntry(&r) {
		if e.act != emitted && e.federate != self {
			send(e.federate, e.Message)
		} else if e.act == emitted && e.cause.Less(cut) {
			emit(results.Record{Key: e.cause, Entity: e.Target, Data: e.Data})
		}
	}
}

package session

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/fedpro/ambassador"
	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/remote"
)

// base is a snapshot of a session between two records, with no call under way that has had an effect.
// The exported fields are its head.
type base struct {
	Version [2]int `json:"version"`
	ID      uint64 `json:"id"`
	// Seed starts the tokens of the remote LRC.
	Seed         uint64 `json:"seed"`
	FailureTicks int    `json:"failure_ticks"`
	// Feed is the number of the last feed, or 0 before the first base.
	Feed       uint64           `json:"feed"`
	Connection connection.State `json:"connection"`
	Ambassador ambassador.State `json:"ambassador"`

	// view is an entry for a new remote.Remote.
	view []byte
	// calls wait for their turn.
	calls []connection.Input
	lrc   *classic.State // nil unless the client has joined
}

func (b *base) admitted() bool { return b.Feed > 0 || b.Ambassador.Connected }

var baseVersion = [2]int{journalVersion, remote.Version}

// store writes the head, the view, the calls, the frames and the LRC. An empty item ends each list.
func (b *base) store(w *bufio.Writer) {
	b.Version = baseVersion
	head, _ := json.Marshal(b) // it always encodes
	wire.WriteBytes(w, head)
	wire.WriteBytes(w, b.view)
	var call []byte
	for _, in := range b.calls {
		call = appendInput(call[:0], in)
		wire.WriteBytes(w, call)
	}
	wire.WriteBytes(w, nil)
	for _, f := range b.Connection.Frames {
		wire.WriteBytes(w, f)
	}
	wire.WriteBytes(w, nil)
	if b.lrc != nil {
		b.lrc.Write(w)
	}
}

func readBase(from io.Reader) (b *base, err error) {
	b, r := &base{}, bufio.NewReaderSize(from, 32<<10)
	next := func() (item []byte) {
		if err == nil {
			item, err = wire.ReadBytes(r, journal.MaxSize)
		}
		return item
	}
	head := next()
	if err == nil && (json.Unmarshal(head, b) != nil || b.Version != baseVersion) {
		return nil, errors.New("its journal was written by another release")
	}
	b.view = next()
	for call := next(); len(call) > 0; call = next() {
		in := wire.NewReader(call)
		b.calls = append(b.calls, readInput(&in))
		err = errors.Join(err, in.Close())
	}
	for f := next(); len(f) > 0; f = next() {
		b.Connection.Frames = append(b.Connection.Frames, f)
		if len(f) < frame.HeaderSize {
			err = wire.ErrMalformed
		}
	}
	if _, end := r.Peek(1); err == nil && !errors.Is(end, io.EOF) {
		b.lrc, err = classic.ReadState(r)
	}
	return b, err
}

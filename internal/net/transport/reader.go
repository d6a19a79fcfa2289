package transport

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/net/express"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func (t *Transport) read(s network.Stream) {
	defer s.Reset() //nolint:errcheck // the writer learns of it either way
	m := t.cfg.Roster().ByPeer(s.Conn().RemotePeer().String())
	if m == nil {
		return
	}
	r := t.remote(m.ID)
	if r == nil {
		return
	}
	in := bufio.NewReaderSize(livenessReader{s, r}, 32<<10)
	var head [2]byte
	if _, err := io.ReadFull(in, head[:]); err != nil {
		return
	}
	version, plane := head[0], wire.Plane(head[1])
	if version != wire.Version || plane >= wire.Planes {
		r.refuse(m.Name, fmt.Sprintf("it speaks version %d of the protocol and this node version %d; run the same release of p2pfed on both", version, wire.Version))
		return
	}
	r.refusal.Store(new(""))
	for _, w := range r.writers {
		signal(w.retry)
	}
	if lane := express.Of(s.Conn()); lane != nil && plane == wire.Link {
		lane.Listen(func(packet []byte) {
			r.unanswered.Store(0)
			t.node.Receive(m.ID, plane, packet)
		})
	}
	for {
		size, err := binary.ReadUvarint(in)
		if err != nil {
			return
		}
		limit := plane.MaxMessage()
		if plane == wire.Control && size > uint64(limit) && t.mayLead(m.ID) {
			limit = wire.MaxSnapshot
		}
		if size > uint64(limit) {
			r.refuse(m.Name, fmt.Sprintf("it sent a message of %d bytes; the limit is %d", size, limit))
			return
		}
		message := make([]byte, size)
		if size == 0 {
			_, err = s.Write([]byte{0})
		} else if _, err = io.ReadFull(in, message); err == nil {
			t.node.Receive(m.ID, plane, message)
		}
		if err != nil {
			return
		}
	}
}

func (t *Transport) mayLead(id wire.NodeID) bool {
	m := t.cfg.Roster().Member(id)
	return m != nil && m.Role != pool.Worker
}

// livenessReader counts every byte as a sign of life, since a message may take long.
type livenessReader struct {
	io.Reader
	remote *remote
}

func (h livenessReader) Read(p []byte) (int, error) {
	n, err := h.Reader.Read(p)
	if n > 0 {
		h.remote.unanswered.Store(0)
	}
	return n, err
}

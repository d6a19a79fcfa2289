package lrc

import (
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

const pageSize = 64 << 10

// messageLog holds the final messages sent to one member, encoded, in pages
// that can mostly be skipped or dropped unread. It is no resend.Queue, because
// messages are asked for and freed by time stamp, and not in the order sent.
type messageLog struct {
	pages []page
	size  int
}

type page struct {
	data             []byte
	earliest, latest vtime.Key
}

// add returns the bytes that the message takes.
func (g *messageLog) add(m Message) int {
	if n := len(g.pages); n == 0 {
		g.pages = append(g.pages, page{earliest: vtime.End})
	} else if len(g.pages[n-1].data) >= pageSize {
		g.pages = append(g.pages, page{earliest: vtime.End, data: make([]byte, 0, pageSize+256)})
	}
	p := &g.pages[len(g.pages)-1]
	before := len(p.data)
	p.data = m.append(p.data)
	p.earliest, p.latest = vtime.Min(p.earliest, m.Key), vtime.Max(p.latest, m.Key)
	g.size += len(p.data) - before
	return len(p.data) - before
}

// since visits the messages due at or after a position.
func (g *messageLog) since(from vtime.Key, each func(Message)) {
	for _, p := range g.pages {
		if p.latest.Less(from) {
			continue
		}
		for r := wire.NewReader(p.data); r.More(); {
			if m := readMessage(&r); !m.Key.Less(from) {
				each(m)
			}
		}
	}
}

// trim forgets the messages due before floor. The rest keep their order, so
// replicas resend the same bytes even if they have trimmed at different moments.
func (g *messageLog) trim(floor vtime.Key) {
	old := g.pages
	g.pages, g.size = nil, 0
	for _, p := range old {
		if p.earliest.Less(floor) {
			(&messageLog{pages: []page{p}}).since(floor, func(m Message) { g.add(m) })
		} else {
			g.pages, g.size = append(g.pages, p), g.size+len(p.data)
		}
	}
}

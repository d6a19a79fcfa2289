package datagram

import (
	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/resend"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

const (
	// maxUnconfirmed is the most bytes on topics for one peer. More go over the channel.
	maxUnconfirmed = 4 << 20
	// confirmTicks is the wait for a confirmation. A peer that misses it gets
	// nothing on topics for avoidTicks.
	confirmTicks, avoidTicks = 4, 20
)

// Outflow is the best-effort messages to one peer. The zero value is ready.
type Outflow struct {
	last uint64
	// anchored is set once one has followed the latest share over the channel.
	// Since the later ones wait for it, they cannot overtake that share.
	anchored     bool
	unconfirmed  resend.Queue[published]
	avoidedUntil int // tick
}

type published struct {
	number uint64
	tick   int
	body   []byte
}

// KeepBehindChannel keeps later messages from overtaking what the channel has been given so far.
func (o *Outflow) KeepBehindChannel() { o.anchored = false }

// Resend sends all that is unconfirmed over the channel, so that it arrives before what is sent next.
func (o *Outflow) Resend(c *channel.Channel) {
	for m := range o.unconfirmed.All() {
		putNumbered(c, m.number, m.body)
	}
	o.unconfirmed.DropThrough(o.unconfirmed.Last())
}

// Confirmed forgets the messages up to a number.
func (o *Outflow) Confirmed(upTo uint64) {
	for q := &o.unconfirmed; q.Len() > 0 && q.At(q.First()).number <= upTo; {
		q.DropThrough(q.First())
	}
}

// Tick resends what has waited too long for its confirmation.
func (o *Outflow) Tick(c *channel.Channel, now int) {
	if q := &o.unconfirmed; q.Len() > 0 && now > q.At(q.First()).tick+confirmTicks {
		o.avoidedUntil = now + avoidTicks
		o.Resend(c)
	}
}

func putNumbered(c *channel.Channel, number uint64, body []byte) {
	var numberSpace, headSpace [11]byte
	encoded := wire.AppendUint(numberSpace[:0], number)
	c.Append(wire.AppendUint(append(headSpace[:0], message.ItemNumbered), len(encoded)+len(body)), encoded, body)
}

// Router sends one message at a time to its receivers, once on each topic.
type Router struct {
	view *service.View
	node wire.NodeID
	// topics is nil if the node has no pubsub.
	topics ddm.Topics

	routes     []route
	addressees []ddm.Addressee
}

// route is a receiver of the message that is being sent, and its topic or "".
type route struct {
	flow    *Outflow
	channel *channel.Channel
	topic   string
}

// NewRouter returns the router of a federate on a node. Topics may be nil.
func NewRouter(view *service.View, node wire.NodeID, topics ddm.Topics) *Router {
	return &Router{view: view, node: node, topics: topics}
}

// Serves reports whether topics could ever serve a peer. What either end may replay takes the channel.
func (r *Router) Serves(c *channel.Channel) bool {
	return r.topics != nil && !r.view.CanReplay() && c.Host != r.node && c.Patience == 0 && c.Moves == 0
}

// Add adds a receiver of the next message. Topic names one that the receiver wants, or returns "".
func (r *Router) Add(flow *Outflow, c *channel.Channel, topic func() string) {
	to := route{flow: flow, channel: c}
	if flow.anchored && flow.unconfirmed.Bytes() < maxUnconfirmed && r.view.Ticks >= flow.avoidedUntil {
		if name := topic(); name != "" && r.topics.Reaches(name, c.Host) {
			to.topic = name
		}
	}
	r.routes = append(r.routes, to)
}

// Send sends a message to the receivers that have been added, if there are any.
func (r *Router) Send(body []byte) {
	if len(r.routes) > 0 {
		r.send(body)
	}
}

func (r *Router) send(body []byte) {
	var data []byte
	for rest := r.routes; len(rest) > 0; {
		topic, group := rest[0].topic, r.number(rest)
		if topic != "" && data == nil && len(body) <= ddm.MaxDatagram {
			data = wire.AppendUint(wire.AppendUint(make([]byte, 0, 16+len(body)), r.view.Self.Handle), r.view.Self.Since)
			data = append(data, body...)
		}
		taken := topic != "" && data != nil && r.topics.Publish(topic, r.addressees, data)
		for _, to := range group {
			if taken {
				to.flow.unconfirmed.Push(published{to.flow.last, r.view.Ticks, data[len(data)-len(body):]}, len(body))
			} else {
				putNumbered(to.channel, to.flow.last, body)
				to.flow.anchored = true
			}
		}
		rest = rest[len(group):]
	}
	clear(r.routes)
	r.routes = r.routes[:0]
}

// number moves the routes that share the first one's topic to the front, numbers
// the message for each of them in r.addressees, and returns them.
func (r *Router) number(routes []route) []route {
	topic, n := routes[0].topic, 0
	r.addressees = r.addressees[:0]
	for i, to := range routes {
		if to.topic == topic {
			to.flow.last++
			r.addressees = append(r.addressees, ddm.Addressee{Token: to.channel.Token, Number: to.flow.last})
			routes[i], routes[n], n = routes[n], to, n+1
		}
	}
	return routes[:n]
}

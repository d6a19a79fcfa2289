package exchange

import (
	"slices"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Host is what the engine does for the event that an exchange is handling.
// Data is valid only during a call.
type Host interface {
	// Post sends an event to the exchange of a federate, which may be this one.
	Post(federate int, key vtime.Key, data []byte)
	// Deliver sends an event for ReadNotice to an entity of this federate.
	Deliver(entity uint32, key vtime.Key, data []byte)
	// Stamp returns the position of a new event of the exchange's own.
	Stamp(delay vtime.Time) vtime.Key
	// Show passes something on to classic federates, once the event is final.
	Show(output []byte)
	// OnRollback registers undo, in case the event is rolled back.
	OnRollback(undo func())
}

// Config says which federate of a plan an exchange serves.
type Config struct {
	Schema   *Schema
	Plan     *plan.Plan
	Federate int
	// Peers lists the other federates that have an exchange.
	Peers []int
	Host  Host
}

// Exchange serves the entities of one federate.
type Exchange struct {
	Config
	// Tapped asks for outputs although the run shares no federation.
	Tapped bool

	owned       map[uint64]ownedObject // by object
	registered  uint64
	subscribers []subscribers // by class

	// Scratch space.
	out       []byte
	federates []int
	hearers   []hearer
}

// ownedObject is an object that an entity here owns.
type ownedObject struct {
	owner  uint32
	class  *Class
	region ddm.Region // of its last update
	// serial is its place among the objects of the federate at which it was registered.
	serial uint64
}

// New makes an exchange that knows nothing yet.
func New(cfg Config) *Exchange {
	x := &Exchange{Config: cfg, owned: map[uint64]ownedObject{}, subscribers: make([]subscribers, len(cfg.Schema.Classes))}
	for i := range x.subscribers {
		x.subscribers[i] = subscribers{regions: map[uint32][]ddm.Region{}, cells: map[string]int{}, theirs: map[peerCell]bool{}}
	}
	return x
}

// Handle handles an event. It panics with a Violation of the entity key.Sender
// if that has broken a rule.
func (x *Exchange) Handle(key vtime.Key, data []byte) {
	r := wire.NewReader(data)
	switch r.Below(kinds) {
	case requested:
		x.request(key, &r)
	case published:
		x.match(key, &r)
	case handedOver:
		x.takeOver(key, &r)
	case switched:
		c, regions := x.Schema.readClass(&r), readRegions(&r)
		mustRead(&r)
		x.switchTo(c, key.Sender, regions)
	case announced:
		x.learn(&r)
	}
}

func (x *Exchange) request(key vtime.Key, r *wire.Reader) {
	op, c, object := modelabi.Op(r.Below(int(modelabi.Ops))), x.Schema.readClass(r), readObject(r)
	to, regions := r.Uint32(), readRegions(r)
	mustRead(r)
	due := vtime.Key{Time: x.Plan.Time.Add(key.Time, x.Plan.Latency), Sender: key.Sender, Seq: key.Seq}
	if due.Time == key.Time {
		violate("used a class at a time so large that the lookahead no longer advances it; raise the lookahead")
	}
	values := r.Rest()
	switch op {
	case modelabi.Subscribe:
		x.subscribe(c, key, due, regions)
	case modelabi.Register:
		x.registered++
		x.Host.OnRollback(func() { x.registered-- })
		h := ownedObject{key.Sender, c, regions[0], x.registered}
		x.hold(object, h)
		x.publish(key, due, modelabi.Update, object, h, values)
	case modelabi.Update:
		h := x.mustOwn(object, key.Sender, c, "updated")
		h.region = regions[0]
		x.hold(object, h)
		x.publish(key, due, op, object, h, values)
	case modelabi.Delete:
		h := x.mustOwn(object, key.Sender, c, "deleted")
		x.hold(object, ownedObject{})
		x.publish(key, due, op, object, h, nil)
	case modelabi.HandOver:
		h := x.mustOwn(object, key.Sender, c, "handed over")
		x.hold(object, ownedObject{})
		h.owner = to
		if x.Plan.FederateOf(to) != x.Federate {
			x.show(key, op, due.Time, object, h, nil)
		}
		x.out = append(h.append(appendObject(append(x.out[:0], handedOver), object)), values...)
		x.Host.Post(x.Plan.FederateOf(to), due, x.out)
	default:
		x.publish(key, due, op, 0, ownedObject{class: c, region: regions[0]}, values)
	}
}

func (x *Exchange) mustOwn(object uint64, entity uint32, c *Class, did string) ownedObject {
	h := x.owned[object]
	if h.class == nil || h.owner != entity {
		violate("%s object %d, which it does not own; it has not registered or been handed it, or has deleted it or handed it over", did, object)
	}
	if h.class != c {
		violate("%s object %d as a %s, but it is a %s", did, object, c.name, h.class.name)
	}
	return h
}

// hold replaces what is known of an object. The zero ownedObject forgets it.
func (x *Exchange) hold(object uint64, h ownedObject) {
	set := func(h ownedObject) {
		if h.class == nil {
			delete(x.owned, object)
		} else {
			x.owned[object] = h
		}
	}
	old := x.owned[object]
	x.Host.OnRollback(func() { set(old) })
	set(h)
}

func (x *Exchange) takeOver(key vtime.Key, r *wire.Reader) {
	object, h := readObject(r), x.readOwnedObject(r)
	mustRead(r)
	x.hold(object, h)
	x.show(key, modelabi.Register, key.Time, object, h, nil)
	x.out = appendNotice(x.out[:0], modelabi.HandOver, h.class, object, r.Rest())
	x.Host.Deliver(h.owner, heard(key, h.owner), x.out)
}

// heard returns the position at which an entity hears of what is due at key. The top
// bit of its count sets it apart from the events that the entity sends.
func heard(key vtime.Key, entity uint32) vtime.Key {
	return vtime.Key{Time: key.Time, Depth: 1, Sender: entity, Seq: topBit | pack(key)}
}

// publish sends to each federate that may have a region there.
func (x *Exchange) publish(now, due vtime.Key, op modelabi.Op, object uint64, h ownedObject, values []byte) {
	x.show(now, op, due.Time, object, h, values)
	x.federates = append(x.federates[:0], x.Federate)
	if now.Time < x.Plan.Latency {
		x.federates = append(x.federates, x.Peers...)
	}
	for above := h.class; above != nil; above = above.parent {
		x.federates = slices.AppendSeq(x.federates, x.subscribers[above.number].interested.Overlapping(h.region))
	}
	slices.Sort(x.federates)
	x.out = appendPublished(x.out[:0], op, h.class, object, []ddm.Region{h.region}, values)
	for _, federate := range slices.Compact(x.federates) {
		x.Host.Post(federate, due, x.out)
	}
}

func appendPublished(b []byte, op modelabi.Op, c *Class, object uint64, regions []ddm.Region, values []byte) []byte {
	return appendNotice(appendRegions(append(b, published), regions), op, c, object, values)
}

// hearer is an entity that gets a message, and the class that it gets it as.
type hearer struct {
	entity uint32
	class  *Class
}

// match delivers once to each other entity with a region there, as the most
// specific class for which it has one.
func (x *Exchange) match(key vtime.Key, r *wire.Reader) {
	regions, op, c, object := readRegions(r), modelabi.Op(r.Below(int(modelabi.Ops))), x.Schema.readClass(r), readObject(r)
	mustRead(r)
	x.hearers = x.hearers[:0]
	for ; c != nil; c = c.parent {
		for _, region := range regions {
			for entity := range x.subscribers[c.number].exact.Overlapping(region) {
				if entity != key.Sender {
					x.hearers = append(x.hearers, hearer{entity, c})
				}
			}
		}
	}
	slices.SortStableFunc(x.hearers, func(a, b hearer) int { return int(a.entity) - int(b.entity) })
	for _, h := range slices.CompactFunc(x.hearers, func(a, b hearer) bool { return a.entity == b.entity }) {
		x.out = appendNotice(x.out[:0], op, h.class, object, r.Rest())
		x.Host.Deliver(h.entity, heard(key, h.entity), x.out)
	}
}

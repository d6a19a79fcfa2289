package hla_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

// The model of this file knows nothing of grids: it compares every pair of regions.

type box struct {
	handle hla.RegionHandle
	ranges []hla.Range
}

func (b *box) meets(other *box) (shared bool) {
	for _, r := range b.ranges {
		for _, s := range other.ranges {
			if r.Dimension != s.Dimension {
				continue
			} else if shared = true; r.Upper <= s.Lower || s.Upper <= r.Lower {
				return false
			}
		}
	}
	return shared
}

// boxes is a set. Nil in it is the default region, which a sender uses if it is empty.
type boxes map[*box]bool

func (subscribed boxes) hear(sent boxes) bool {
	for s := range subscribed {
		if s == nil || len(sent) == 0 {
			return true
		}
		for b := range sent {
			if s.meets(b) {
				return true
			}
		}
	}
	return false
}

func (b *box) handles() []hla.RegionHandle {
	if b == nil {
		return nil
	}
	return list(b.handle)
}

type part struct {
	object    hla.ObjectHandle
	attribute fom.AttributeHandle
}

// actor is a member as the model sees it.
type actor struct {
	*member
	boxes      []*box
	owned      map[part]boxes
	subscribed map[fom.AttributeHandle]boxes
	listening  boxes
	// These follow its callbacks.
	known   map[hla.ObjectHandle]bool
	inScope map[part]bool
	// due are the messages that it should get next.
	due []string
}

type world struct {
	*rapid.T
	actors []*actor
	parts  []part
}

var regional = list(colour, position)

func (w *world) ok(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func pick[T any](w *world, from []T) T {
	return from[rapid.IntRange(0, len(from)-1).Draw(w.T, "pick")]
}

// rangeIn makes ranges of all sizes that often touch, and often just miss.
func (w *world) rangeIn(d fom.DimensionHandle) hla.Range {
	limit := must(found(roadsModel.DimensionOf(d))).UpperBound()
	unit := pick(w, list(1, 7, limit/16))
	lower := min(unit*rapid.Uint64Range(0, 15).Draw(w.T, "lower"), limit-1)
	return hla.Range{Dimension: d, Lower: lower, Upper: min(limit, lower+pick(w, list(1, unit, unit+1, 5*unit, 16*unit)))}
}

func (w *world) newBox(a *actor, dimensions ...fom.DimensionHandle) {
	b := &box{}
	for _, d := range dimensions {
		b.ranges = append(b.ranges, w.rangeIn(d))
	}
	b.handle, a.boxes = must(a.CreateRegion(b.ranges...)), append(a.boxes, b)
}

// flat picks a region that interactions can use, which have no Z, or the default one.
func (w *world) flat(a *actor) *box {
	return pick(w, append(slices.DeleteFunc(slices.Clone(a.boxes), func(b *box) bool {
		return slices.ContainsFunc(b.ranges, func(r hla.Range) bool { return r.Dimension == zAxis })
	}), nil))
}

func (w *world) owner(p part) *actor {
	return w.actors[slices.IndexFunc(w.actors, func(a *actor) bool { return a.owned[p] != nil })]
}

func (w *world) move() {
	a := pick(w, w.actors)
	b := pick(w, a.boxes)
	for i := range b.ranges {
		if rapid.Bool().Draw(w.T, "moves") {
			b.ranges[i] = w.rangeIn(b.ranges[i].Dimension)
		}
	}
	w.ok(a.MoveRegion(a.ctx, b.handle, b.ranges...))
}

func (w *world) register() {
	a := pick(w, w.actors)
	first, second := pick(w, a.boxes), pick(w, a.boxes)
	object := must(a.Register(vehicle, "", within(first.handle, colour), within(second.handle, position)))
	w.parts = append(w.parts, part{object, colour}, part{object, position})
	a.owned[part{object, colour}], a.owned[part{object, position}], a.known[object] = boxes{first: true}, boxes{second: true}, true
}

func (w *world) associate() {
	p := pick(w, w.parts)
	a := w.owner(p)
	if b := pick(w, a.boxes); a.owned[p][b] {
		delete(a.owned[p], b)
		w.ok(a.Unassociate(p.object, within(b.handle, p.attribute)))
	} else {
		a.owned[p][b] = true
		w.ok(a.Associate(p.object, within(b.handle, p.attribute)))
	}
}

func (w *world) subscribe() {
	a, h := pick(w, w.actors), pick(w, regional)
	if b := pick(w, append(slices.Clone(a.boxes), nil)); a.subscribed[h][b] {
		delete(a.subscribed[h], b)
		w.ok(a.Unsubscribe(a.ctx, vehicle, list(h), b.handles()...))
	} else {
		a.subscribed[h][b] = true
		w.ok(a.Subscribe(a.ctx, vehicle, list(h), hla.Subscription{Regions: b.handles()}))
	}
}

func (w *world) listen() {
	a := pick(w, w.actors)
	if b := w.flat(a); a.listening[b] {
		delete(a.listening, b)
		w.ok(a.UnsubscribeInteraction(a.ctx, horn, b.handles()...))
	} else {
		a.listening[b] = true
		w.ok(a.SubscribeInteraction(a.ctx, horn, hla.Subscription{Regions: b.handles()}))
	}
}

// sendAll updates every attribute, and sends an interaction in some region.
func (w *world) sendAll() {
	for _, p := range w.parts {
		owner := w.owner(p)
		w.ok(failure(owner.Update(owner.ctx, p.object, hla.Attributes{p.attribute: nil}, fmt.Append(nil, p), hla.Untimed)))
		for _, a := range w.actors {
			if a != owner && a.subscribed[p.attribute].hear(owner.owned[p]) {
				a.due = append(a.due, fmt.Sprint(p))
			}
		}
	}
	sender := pick(w, w.actors)
	b, sent := w.flat(sender), boxes{}
	if b != nil {
		sent[b] = true
	}
	w.ok(failure(sender.Send(sender.ctx, horn, nil, []byte("horn"), hla.Untimed, b.handles()...)))
	for _, a := range w.actors {
		if a != sender && a.listening.hear(sent) {
			a.due = append(a.due, "horn")
		}
	}
}

func (w *world) check(a *actor) {
	scope, known := map[part]bool{}, maps.Clone(a.known)
	for _, p := range w.parts {
		if owner := w.owner(p); owner != a && a.subscribed[p.attribute].hear(owner.owned[p]) {
			scope[p], known[p.object] = true, true
		}
	}
	var got []string
	w.ok(a.flush())
	for must(a.Poll(a.ctx)) {
		switch e := a.events[0].(type) {
		case hla.Discovered:
			if a.known[e.Object] {
				w.Fatalf("%d is discovered again", e.Object)
			}
			a.known[e.Object] = true
		case hla.ScopeChanged:
			for _, h := range e.Attributes {
				if p := (part{e.Object, h}); a.inScope[p] == e.InScope || !a.known[e.Object] {
					w.Fatalf("%+v is no news, or is of an unknown object", e)
				} else if a.inScope[p] = true; !e.InScope {
					delete(a.inScope, p)
				}
			}
		case hla.Reflected:
			got = append(got, string(e.Tag))
		case hla.Received:
			got = append(got, string(e.Tag))
		}
		a.events = nil
	}
	slices.Sort(got)
	if slices.Sort(a.due); !slices.Equal(got, a.due) || !maps.Equal(a.known, known) || !maps.Equal(a.inScope, scope) {
		w.Fatalf("%s has\n%v, %v, %v\nand by overlap\n%v, %v, %v", a.Self().Name, got, a.known, a.inScope, a.due, known, scope)
	}
	a.due = nil
}

// clear takes back all that a case has done, so that the next can use the federation.
func (w *world) clear() {
	for _, a := range w.actors {
		for p := range a.owned {
			if p.attribute == colour {
				w.ok(failure(a.Delete(a.ctx, p.object, nil, hla.Untimed)))
			}
		}
		for _, b := range append(a.boxes, nil) {
			w.ok(a.Unsubscribe(a.ctx, vehicle, nil, b.handles()...))
			w.ok(a.UnsubscribeInteraction(a.ctx, horn, b.handles()...))
		}
		for _, b := range a.boxes {
			w.ok(a.DeleteRegion(b.handle))
		}
	}
	for _, a := range w.actors {
		a.drain()
	}
}

func TestDeliveriesDiscoveriesAndScopesEqualOverlap(t *testing.T) {
	testmode.RapidChecks(t, 5, 25, 2000)
	a, b, c := trio(t)
	for _, m := range list(a, b, c) {
		m.ok(m.Publish(vehicle, regional...), m.PublishInteraction(horn))
		m.turnOn(hla.ScopeAdvisories)
	}
	shapes := list(list(xAxis), list(yAxis), list(xAxis, yAxis), list(yAxis, zAxis), list(xAxis, yAxis, zAxis))
	rapid.Check(t, func(t *rapid.T) {
		w := &world{T: t}
		defer w.clear()
		for _, m := range list(a, b, c) {
			a := &actor{
				member: m, owned: map[part]boxes{}, subscribed: map[fom.AttributeHandle]boxes{colour: {}, position: {}},
				listening: boxes{}, known: map[hla.ObjectHandle]bool{}, inScope: map[part]bool{},
			}
			w.actors = append(w.actors, a)
			for range 3 {
				w.newBox(a, pick(w, shapes)...)
			}
		}
		w.register()
		for range 40 {
			pick(w, list(w.move, w.subscribe, w.move, w.subscribe, w.move, w.register, w.associate, w.listen))()
			w.sendAll()
			for _, a := range w.actors {
				w.check(a)
			}
		}
	})
}

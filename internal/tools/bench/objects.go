package bench

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
)

const objectsInARegion = 10

func manyObjects(ctx context.Context, b *Bench, n *notebook) error {
	for size := 1000; size <= 100_000; size *= 10 {
		x := count("objects, ten to a region", size)
		n.begin(x, "all steps")
		answers, err := b.federation(ctx, order{Task: objectsTask, Members: 2, Size: size})
		if err != nil {
			return err
		}
		n.note(x, "registering", "µs for each object", answers[0][0].Value)
		n.note(x, "a late join", "µs for each object", answers[1][0].Value)
		n.note(x, "until its objects are in scope", "µs to move a region", answers[1][1].Value)
	}
	return nil
}

// objectSpace is a member of the objects task, with the class and the space that it uses.
type objectSpace struct {
	*member
	class      *fom.ObjectClass
	attributes []fom.AttributeHandle
}

// square returns the i-th of 128 by 128 squares that do not overlap.
func (s objectSpace) square(i int) (ranges []hla.Range) {
	for _, d := range s.class.Dimensions() {
		side := d.UpperBound() / 128
		lower := uint64(i%128) * side
		ranges, i = append(ranges, hla.Range{Dimension: d.Handle(), Lower: lower, Upper: lower + side/2}), i/128
	}
	return ranges
}

// objects has rank 0 register the objects. Then rank 1 subscribes, with a region for each of theirs.
func (m *member) objects() ([]sample, error) {
	class, err := m.fed.Model().ObjectClass("Ship")
	if err != nil {
		return nil, err
	}
	position, err := class.Attribute("Position")
	if err != nil {
		return nil, err
	}
	s := objectSpace{m, class, []fom.AttributeHandle{position.Handle()}}
	if m.Rank == 0 {
		return s.register()
	}
	return s.subscribe()
}

func microsEach(count int, since time.Time) sample {
	return sample{Value: time.Since(since).Seconds() * 1e6 / float64(count)}
}

func (s objectSpace) register() ([]sample, error) {
	start, err := time.Now(), s.fed.Publish(s.class.Handle(), s.attributes...)
	for i := 0; i < s.Size/objectsInARegion && err == nil; i++ {
		var region hla.RegionHandle
		region, err = s.fed.CreateRegion(s.square(i)...)
		for k := 0; k < objectsInARegion && err == nil; k++ {
			_, err = s.fed.Register(s.class.Handle(), "", hla.Association{Attributes: s.attributes, Regions: []hla.RegionHandle{region}})
		}
	}
	if err != nil {
		return nil, err
	}
	return []sample{microsEach(s.Size, start)}, s.meet("registered")
}

func (s objectSpace) subscribe() ([]sample, error) {
	const moves = 200
	inScope := 0
	s.handle = func(e hla.Event) error {
		if change, ok := e.(hla.ScopeChanged); ok && change.InScope {
			inScope++
		} else if ok {
			inScope--
		}
		return nil
	}
	if err := errors.Join(s.fed.SetSwitch(s.ctx, hla.ScopeAdvisories, true), s.meet("registered")); err != nil {
		return nil, err
	}
	start, regions := time.Now(), make([]hla.RegionHandle, s.Size/objectsInARegion)
	for i := range regions {
		var err error
		if regions[i], err = s.fed.CreateRegion(s.square(i)...); err != nil {
			return nil, err
		}
	}
	reach := func(want int, err error) error {
		if err == nil {
			err = s.until(func() bool { return inScope == want })
		}
		if err != nil {
			return fmt.Errorf("with %d of %d objects in scope: %w", inScope, want, err)
		}
		return nil
	}
	if err := reach(s.Size, s.fed.Subscribe(s.ctx, s.class.Handle(), s.attributes, hla.Subscription{Regions: regions})); err != nil {
		return nil, err
	}
	samples := []sample{microsEach(s.Size, start)}
	start = time.Now()
	for i := range moves / 2 {
		home := i * len(regions) / (moves / 2)
		if err := reach(s.Size-objectsInARegion, s.fed.MoveRegion(s.ctx, regions[home], s.square(128*128-1)...)); err != nil {
			return nil, err
		} else if err := reach(s.Size, s.fed.MoveRegion(s.ctx, regions[home], s.square(home)...)); err != nil {
			return nil, err
		}
	}
	return append(samples, microsEach(moves, start)), nil
}

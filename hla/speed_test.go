package hla_test

import (
	"fmt"
	"testing"

	"github.com/p2pfed/p2pfed/hla"
)

func BenchmarkUpdates(b *testing.B) {
	x, received := newFederation(b, hla.FloatTime), 0
	sender := x.join(hla.Config{})
	receiver := x.join(hla.Config{Handler: func(e hla.Event) error {
		if _, ok := e.(hla.Reflected); ok {
			received++
		}
		return nil
	}})
	vehicles := must(hla.ObjectsOf[struct{ Colour string }](sender, "Vehicle"))
	check(b, receiver.Subscribe(x.ctx, vehicles.Class.Handle(), vehicles.Attributes, hla.Subscription{}))
	car, values := must(vehicles.Register()), hla.Attributes{vehicles.Attributes[0]: make([]byte, 100)}
	b.ResetTimer()
	together(b, 2, func(i int) (err error) {
		if i == 0 {
			return receiver.Until(x.ctx, func() bool { return received == b.N })
		}
		for n := 0; n < b.N && err == nil; n++ {
			_, err = sender.Update(x.ctx, car, values, nil, hla.Untimed)
		}
		return err
	})
}

func BenchmarkGrants(b *testing.B) {
	for _, size := range []int{2, 3} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			x := newFederation(b, hla.IntegerTime)
			var members []*hla.Federate
			for range size {
				f := x.join(hla.Config{})
				check(b, f.EnableTime(x.ctx, hla.Int(1)))
				members = append(members, f)
			}
			b.ResetTimer()
			together(b, size, func(i int) (err error) {
				for n := 1; n <= b.N && err == nil; n++ {
					_, err = members[i].Advance(x.ctx, hla.Int(int64(n)))
				}
				return err
			})
		})
	}
}

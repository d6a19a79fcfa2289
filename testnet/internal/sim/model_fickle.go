package sim

import "github.com/p2pfed/p2pfed/model"

type fickleEntity = model.Entity[struct{}, uint64, struct{}, int64]

// fickle is deterministic, but a seed can give its nodes one that is not.
var fickle = newFickle(func(int64) uint64 { return 0 })

func newFickle(draw func(now int64) uint64) *model.Model {
	return model.New(model.Spec[struct{}, uint64, struct{}, int64]{
		Name:      "fickle",
		Entities:  func(struct{}) int { return 6 },
		Lookahead: func(struct{}) int64 { return 1 },
		Init:      func(e *fickleEntity) { e.Send(e.ID(), 1, struct{}{}) },
		Handle: func(e *fickleEntity, _ struct{}) {
			*e.State = draw(e.Now())
			e.Send((e.ID()+1)%6, 1+e.Rand().Int64N(2), struct{}{})
		},
	})
}

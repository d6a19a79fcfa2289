package engine

import (
	"fmt"
	"slices"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/model"
)

const chatterFOM = `<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010">
<objects><objectClass><name>HLAobjectRoot</name><objectClass><name>Thing</name>
  <attribute><name>Mark</name><dataType>HLAinteger32BE</dataType>` + chatterDimensions + `</attribute>
  <objectClass><name>Special</name><attribute><name>Extra</name><dataType>HLAunicodeString</dataType></attribute></objectClass>
</objectClass></objectClass></objects>
<interactions><interactionClass><name>HLAinteractionRoot</name><interactionClass><name>Call</name>` + chatterDimensions + `
  <parameter><name>Mark</name><dataType>HLAinteger32BE</dataType></parameter>
</interactionClass></interactionClass></interactions>
<dimensions>
  <dimension><name>X</name><upperBound>40</upperBound></dimension><dimension><name>Y</name><upperBound>40</upperBound></dimension>
  <dimension><name>Z</name><upperBound>40</upperBound></dimension><dimension><name>W</name><upperBound>40</upperBound></dimension>
</dimensions></objectModel>`

const chatterDimensions = `<dimensions><dimension>X</dimension><dimension>Y</dimension><dimension>Z</dimension></dimensions>`

type (
	thing   struct{ Mark int64 }
	special struct {
		thing
		Extra string
	}
)

// remark is a record of the chatter model: something that an entity did or heard.
type remark struct {
	Verb, Class string
	Object      model.Object
	Mark        int64
	To          int
	Regions     []map[string]model.Range
}

type chatterParams struct {
	Entities, Lookahead int
	Seed                uint64
}

type chatterState struct{ Things, Specials []model.Object }

// chatter makes a model whose entities use their classes at random, also in
// answer to what they hear, and record all of it. A lookahead counts in units.
func chatter[T model.Time](name string, unit T, dimensions ...string) *model.Model {
	type entity = model.Entity[chatterParams, chatterState, bool, T]
	things, specials := model.Objects[thing]("Thing", dimensions...), model.Objects[special]("Thing.Special", dimensions...)
	calls := model.Interactions[thing]("Call", dimensions...)

	act := func(e *entity) {
		random, s := e.Rand(), e.State
		r := remark{Mark: random.Int64N(1 << 30), To: random.IntN(e.Params.Entities), Class: []string{"Thing", "Special", "Call"}[random.IntN(3)]}
		region := func() (where model.Region) {
			named := map[string]model.Range{}
			for i, everywhere := 0, random.IntN(12) == 0; i < len(dimensions) && !everywhere; i++ {
				centre, radius := random.Int64N(40), random.Int64N(2<<random.IntN(5))
				where = append(where, model.Around(radius, centre)...)
				named[dimensions[i]] = where[i]
			}
			r.Regions = append(r.Regions, named)
			return where
		}
		switch choice := random.IntN(10); {
		case choice < 3:
			regions := make([]model.Region, random.IntN(4))
			for i := range regions {
				regions[i] = region()
			}
			r.Verb = "subscribe"
			map[string]func(model.Member, ...model.Region){"Thing": things.Subscribe, "Special": specials.Subscribe, "Call": calls.Subscribe}[r.Class](e, regions...)
		case r.Class == "Call":
			r.Verb = "send"
			calls.Send(e, thing{r.Mark}, region())
		case r.Class == "Thing":
			useObject(e, things, &s.Things, thing{r.Mark}, choice, &r, region)
		default:
			useObject(e, specials, &s.Specials, special{thing{r.Mark}, fmt.Sprint(r.Mark)}, choice, &r, region)
		}
		e.Emit(r)
	}
	hear := func(e *entity, verb, class string, o model.Object, mark int64) {
		if e.Emit(remark{Verb: verb, Class: class, Object: o, Mark: mark}); e.Rand().IntN(8) == 0 {
			act(e)
		}
	}
	return model.New(model.Spec[chatterParams, chatterState, bool, T]{
		Name: name, FOM: chatterFOM, Classes: []model.Class{things, specials, calls},
		Entities:  func(p chatterParams) int { return p.Entities },
		Lookahead: func(p chatterParams) T { return T(p.Lookahead) * unit },
		Seed:      func(p chatterParams) uint64 { return p.Seed },
		Init: func(e *entity) {
			act(e)
			act(e)
			e.Schedule(0, true)
		},
		Handle: func(e *entity, _ bool) {
			act(e)
			e.Schedule(T(e.Rand().IntN(3))*unit, true)
		},
		Callbacks: []model.Callback{
			model.OnUpdate(things, func(e *entity, o model.Object, v thing) { hear(e, "heard", "Thing", o, v.Mark) }),
			model.OnUpdate(specials, func(e *entity, o model.Object, v special) {
				if v.Extra != fmt.Sprint(v.Mark) {
					panic(v)
				}
				hear(e, "heard", "Special", o, v.Mark)
			}),
			model.OnInteraction(calls, func(e *entity, v thing) { hear(e, "heard", "Call", 0, v.Mark) }),
			model.OnDelete(things, func(e *entity, o model.Object) { hear(e, "heard deleted", "Thing", o, 0) }),
			model.OnDelete(specials, func(e *entity, o model.Object) { hear(e, "heard deleted", "Special", o, 0) }),
			model.OnHandOver(things, func(e *entity, o model.Object, v thing) {
				e.State.Things = append(e.State.Things, o)
				hear(e, "heard given", "Thing", o, v.Mark)
			}),
			model.OnHandOver(specials, func(e *entity, o model.Object, v special) {
				e.State.Specials = append(e.State.Specials, o)
				hear(e, "heard given", "Special", o, v.Mark)
			}),
		},
	})
}

func useObject[V any](e model.Member, c *model.ObjectClass[V], owned *[]model.Object, value V, choice int, r *remark, region func() model.Region) {
	if len(*owned) == 0 || choice == 3 {
		r.Verb, r.Object = "send", c.Register(e, value, region())
		*owned = append(*owned, r.Object)
		return
	}
	i := int(r.Mark) % len(*owned)
	switch r.Object = (*owned)[i]; choice {
	case 4:
		r.Verb = "delete"
		c.Delete(e, r.Object)
	case 5, 6:
		r.Verb = "give"
		c.HandOver(e, r.Object, r.To, value)
	default:
		r.Verb = "send"
		c.Update(e, r.Object, value, region())
		return
	}
	*owned = slices.Delete(*owned, i, i+1)
}

// The models of a pair order their dimensions differently, and one lacks some.
// Tenths are not exact as floats, so sums of times differ by rounding.
var chatters = []*model.Model{
	chatter[int64]("int-a", 1, "X", "Y", "Z"), chatter[int64]("int-b", 1, "Z"),
	chatter("float-a", 0.1, "X", "Y"), chatter("float-b", 0.1, "Y", "X"),
}

// drawChatter makes a scenario of two groups that share their classes.
func drawChatter(t *rapid.T) string {
	kind, until := "int", float64(rapid.IntRange(5, 30).Draw(t, "until"))
	if rapid.Bool().Draw(t, "float") {
		kind, until = "float", until/10
	}
	text := fmt.Sprintf("until: %v\nfederates:\n", until)
	for _, name := range []string{"a", "b"} {
		text += fmt.Sprintf("- {name: %s, model: %s-%[1]s, count: %[3]d, sync: %s, memory: %s, params: {entities: %d, lookahead: %d, seed: %d}}\n",
			name, kind, rapid.IntRange(1, 3).Draw(t, "count"), rapid.SampledFrom([]string{"optimistic", modes[2], "conservative"}).Draw(t, "sync"),
			rapid.SampledFrom([]string{"1MiB", "4KiB"}).Draw(t, "memory"),
			rapid.IntRange(1, 4).Draw(t, "entities"), rapid.IntRange(1, 3).Draw(t, "lookahead"), rapid.Uint32().Draw(t, "seed"))
	}
	return text
}

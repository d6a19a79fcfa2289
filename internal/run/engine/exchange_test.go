package engine

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/model"
)

type line struct {
	Time     float64
	Federate string
	Entity   int
	Data     remark
}

func (l line) who() string { return fmt.Sprint(l.Federate, l.Entity) }

func overlap(a, b map[string]model.Range) bool {
	common := len(a) == 0 || len(b) == 0
	for name, x := range a {
		if y, ok := b[name]; ok {
			if common = true; max(x.Lower, y.Lower) >= min(x.Upper, y.Upper) {
				return false
			}
		}
	}
	return common
}

// bruteForce derives from what the entities did what they must hear, and lists what they heard.
func bruteForce(t *rapid.T, lines []line, latency, until float64) (got, want []string) {
	describe := func(time float64, who, verb, class string, o model.Object, mark int64) string {
		return fmt.Sprintln(time, who, verb, class, o, mark)
	}
	owners, regions := map[model.Object]string{}, map[model.Object]map[string]model.Range{}
	for _, l := range lines {
		r, due := l.Data, l.Time+latency
		if owner, known := owners[r.Object]; r.Verb == "heard given" {
			if owner != "" {
				t.Fatalf("%+v: %s owns it too", l, owner)
			}
			owners[r.Object] = l.who()
		} else if !known && r.Verb == "send" {
			owners[r.Object] = l.who()
		}
		switch r.Verb {
		case "subscribe":
		case "give":
			if owners[r.Object] = ""; due < until {
				want = append(want, describe(due, fmt.Sprint(l.Federate, r.To), "heard given", r.Class, r.Object, r.Mark))
			}
		case "send", "delete":
			verb := "heard"
			if r.Verb == "send" {
				regions[r.Object] = r.Regions[0]
			} else {
				verb, r.Mark = "heard deleted", 0
			}
			for who, class := range hearers(lines, r.Class, regions[r.Object], func(at float64) bool { return at == 0 || at+latency+latency < due }) {
				if who != l.who() && due < until {
					want = append(want, describe(due, who, verb, class, r.Object, r.Mark))
				}
			}
		default:
			got = append(got, describe(l.Time, l.who(), r.Verb, r.Class, r.Object, r.Mark))
		}
	}
	slices.Sort(got)
	slices.Sort(want)
	return got, want
}

// hearers returns the class as which each entity hears something.
func hearers(lines []line, class string, where map[string]model.Range, inForce func(at float64) bool) map[string]string {
	found := map[string]string{}
	for _, as := range map[string][]string{"Call": {"Call"}, "Thing": {"Thing"}, "Special": {"Thing", "Special"}}[class] {
		latest := map[string]remark{}
		for _, l := range lines {
			if l.Data.Verb == "subscribe" && l.Data.Class == as && inForce(l.Time) {
				latest[l.who()] = l.Data
			}
		}
		for who, r := range latest {
			if slices.ContainsFunc(r.Regions, func(r map[string]model.Range) bool { return overlap(r, where) }) {
				found[who] = as
			}
		}
	}
	return found
}

func TestEntitiesHearWhatOverlaps(t *testing.T) {
	testmode.RapidChecks(t, 20, 100, 2000)
	heard := 0
	rapid.Check(t, func(t *rapid.T) {
		text := drawChatter(t)
		f := newFederation(t, text, chatters...)
		result := f.run(rapid.Uint64().Draw(t, "schedule"))
		expect(t, text, result, sequentially(t, text, chatters...))
		var lines []line
		for text := range strings.Lines(result.lines) {
			lines = append(lines, line{})
			f.must(json.Unmarshal([]byte(text), &lines[len(lines)-1]))
		}
		got, want := bruteForce(t, lines, f.plan.Time.Number(f.plan.Latency), f.plan.Time.Number(f.plan.Until))
		if heard += len(got); result.failure != "" || !slices.Equal(got, want) {
			t.Fatalf("%sfailure %q; heard\n%swant\n%s", text, result.failure, got, want)
		}
	})
	if heard < 50 {
		t.Errorf("only %d things were heard", heard)
	}
}

func TestRestoringAnExchangeChangesNothing(t *testing.T) {
	testmode.RapidChecks(t, 20, 100, 2000)
	rapid.Check(t, func(t *rapid.T) {
		text := drawChatter(t)
		expect(t, text, runWithRestarts(t, newFederation(t, text, chatters...)), sequentially(t, text, chatters...))
	})
}

const smallCity = "vehicles: 150, districts: 3, blocks: 2, report_every: 5"

func TestTrafficGivesOneResult(t *testing.T) {
	const until = 30_000
	text := oneGroup("traffic", "sequential", 1, until, smallCity)
	want := newFederation(t, text).run(0)
	for _, busy := range []string{`"entered":[1-9]`, `"hazards":[1-9]`, `"started":18`} {
		if want.failure != "" || !regexp.MustCompile(busy).MatchString(want.lines) {
			t.Fatalf("no record has %s: %+v", busy, want)
		}
	}
	for i, sync := range modes {
		text := oneGroup("traffic", sync, []int{9, 2, 4}[i], until, smallCity)
		expect(t, text, newFederation(t, text).run(1), want)
	}
	text = oneGroup("traffic", "optimistic", 2, until, smallCity+", ddm: false")
	without := newFederation(t, text).run(1)
	if without.lines != want.lines || without.events < 4*want.events {
		t.Errorf("without DDM there are %d events instead of %d, and the records\n%swant\n%s", without.events, want.events, without.lines, want.lines)
	}
}

func TestClassesPassTheCheck(t *testing.T) {
	for text, models := range map[string][]*model.Model{
		oneGroup("traffic", "optimistic", 2, 3000, "vehicles: 20, districts: 2, blocks: 2, report_every: 1"): nil,
		oneGroup("int-a", "optimistic", 2, 10, "entities: 3, lookahead: 1"):                                  chatters,
	} {
		expect(t, text, start(t, text, scenario.Overrides{Check: true}, models...).run(0), newFederation(t, text, models...).run(0))
	}
}

var (
	things   = model.Objects[thing]("Thing", "X", "Y")
	specials = model.Objects[special]("Thing.Special")
	calls    = model.Interactions[thing]("Call")
)

// withClasses is a model of four entities, of which entity 2 does something at time 5.
func withClasses(lookahead int64, classes []model.Class, callbacks []model.Callback, do func(*actor[int])) *model.Model {
	return small(4, lookahead, model.Spec[noParams, int, int64, int64]{
		FOM: chatterFOM, Classes: classes, Callbacks: callbacks,
		Init: func(e *actor[int]) {
			if e.ID() == 2 {
				e.Schedule(5, 0)
			}
		},
		Handle: func(e *actor[int], _ int64) { do(e) },
	})
}

func TestAMisusedClassFailsTheRun(t *testing.T) {
	callbacks := []model.Callback{
		model.OnHandOver(things, func(*actor[int], model.Object, thing) {}), model.OnUpdate(things, func(*actor[int], model.Object, thing) {}),
	}
	register := func(e *actor[int]) model.Object { return things.Register(e, thing{}, nil) }
	var drift int64
	for want, offend := range map[string]func(*actor[int]){
		`updated object 7, which it does not own`: func(e *actor[int]) { things.Update(e, 7, thing{}, nil) },
		`handed over object \d+, which it does not own`: func(e *actor[int]) {
			o := register(e)
			things.HandOver(e, o, 0, thing{})
			things.HandOver(e, o, 1, thing{})
		},
		`deleted object \d+, which it does not own`: func(e *actor[int]) {
			o := register(e)
			things.Delete(e, o)
			things.Delete(e, o)
		},
		`deleted object \d+ as a .*Special, but it is a .*Thing`:   func(e *actor[int]) { specials.Delete(e, register(e)) },
		`handed an object over to entity 4, but .* 0 to 3`:         func(e *actor[int]) { things.HandOver(e, register(e), 4, thing{}) },
		`used a region of 1 ranges .* 2 dimensions`:                func(e *actor[int]) { things.Subscribe(e, model.At(1)) },
		`used the range \[40, 41\) for Y, which holds no value`:    func(e *actor[int]) { things.Subscribe(e, model.At(1, 40)) },
		`subscribed to .* with 16385 regions; the limit`:           func(e *actor[int]) { things.Subscribe(e, make([]model.Region, 16385)...) },
		`sent a value that its FOM does not allow: .*Mark.* range`: func(e *actor[int]) { things.Register(e, thing{1 << 40}, nil) },
		`used the class Call, which is not in its Spec`:            func(e *actor[int]) { calls.Send(e, thing{}, nil) },
		`needs a callback for Thing.Special; add model.OnUpdate`:   func(e *actor[int]) { specials.Subscribe(e, nil) },
		`is not deterministic: .* sent different events`:           func(e *actor[int]) { drift++; things.Register(e, thing{drift}, nil) },
	} {
		m, text := withClasses(1, []model.Class{things, specials}, callbacks, offend), oneGroup("small", "optimistic", 2, 20, "")
		got := start(t, text, scenario.Overrides{Check: true}, m).run(0)
		if !regexp.MustCompile(`^entity 2 of "small" at time 5 ` + want).MatchString(got.failure) {
			t.Errorf("the failure is %q, want %q", got.failure, want)
		}
		if !strings.Contains(want, "deterministic") {
			expect(t, want, newFederation(t, text, m).run(0), got)
		}
	}
}

func TestAModelMustFitItsFOM(t *testing.T) {
	ignore := model.OnUpdate(things, func(*actor[int], model.Object, thing) {})
	for want, c := range map[string]struct {
		class     model.Class
		callbacks []model.Callback
	}{
		`no object class .*Gadget`:                {class: model.Objects[thing]("Gadget")},
		`field Marc .* matches nothing`:           {class: model.Objects[struct{ Marc int }]("Thing")},
		`a Go string does not match HLAinteger32`: {class: model.Interactions[struct{ Mark *string }]("Call")},
		`lacks the dimension W`:                   {class: model.Objects[thing]("Thing", "W")},
		`the dimension X twice`:                   {class: model.Objects[thing]("Thing", "X", "X")},
		`Special is in its Classes twice`:         {class: model.Objects[thing]("Thing.Special")},
		`has the Go type int; .* a struct`:        {class: model.Objects[int]("Thing")},
		`one of its Classes is nil`:               {},
		`Thing, which is not in its Classes`:      {calls, []model.Callback{ignore}},
		`same kind of callback twice`:             {things, []model.Callback{ignore, ignore}},
		`the entity of another model`:             {things, []model.Callback{model.OnDelete(things, func(*actor[bool], model.Object) {})}},
		`a lookahead of 0, but`:                   {class: things},
	} {
		lookahead := int64(1)
		if strings.Contains(want, "lookahead") {
			lookahead = 0
		}
		models, err := modelabi.NewCatalog(withClasses(lookahead, []model.Class{specials, c.class}, c.callbacks, nil))
		if err == nil {
			_, err = scenario.Parse("test", []byte(oneGroup("small", "optimistic", 2, 20, "")), scenario.Overrides{}, models)
		}
		if err == nil || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

package compat

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/cli"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations"
)

// The nodes' program is the command line with one more model. These variables change it.
const (
	// stallEnv slows the models from some time on, so that the node can be killed in the middle of every run.
	stallEnv = "P2PFED_COMPAT_STALL"
	// processorEnv has the models that compute alike on all processors pass for those of one.
	processorEnv = "P2PFED_COMPAT_PROCESSOR"
)

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "node" {
		for _, def := range catalog() {
			if os.Getenv(stallEnv) != "" {
				stall(def)
			}
			if processor := os.Getenv(processorEnv); processor != "" && !rounds(def.Name) {
				def.Build = processor + "-" + modelabi.Portable(def.Build)
			}
		}
		cli.Main(keepsake, port)
	}
	m.Run()
}

func allModels() []*model.Model { return append(simulations.All(), keepsake, port) }

func catalog() modelabi.Catalog {
	models, err := modelabi.NewCatalog(allModels()...)
	if err != nil {
		panic(err)
	}
	return models
}

// processor is the part of a build that this program's models have in common.
func processor() string {
	build := catalog()["keepsake"].Build
	return strings.TrimSuffix(build, "-"+modelabi.Portable(build))
}

// rounds reports whether a model takes logarithms, whose last bit may depend on the processor.
func rounds(name string) bool { return name == "phold" || name == "mesh" }

func stallTime(name string) float64 {
	if name == "traffic" { // which counts milliseconds
		return 20_000
	}
	return 100
}

func stall(def *modelabi.Definition) {
	configure, pause := def.Configure, 200*time.Millisecond
	if strings.HasPrefix(def.Name, "gauges") { // whose replicas need hundreds of events for a checkpoint
		pause /= 20
	}
	def.Configure = func(values modelabi.Values) (modelabi.Config, error) {
		config, err := configure(values)
		populate := config.Populate
		config.Populate = func(host modelabi.Host, at *modelabi.Cursor, first, count int) modelabi.Population {
			return stalling{populate(host, at, first, count), at, def.Time, stallTime(def.Name), pause}
		}
		return config, err
	}
}

type stalling struct {
	modelabi.Population
	at    *modelabi.Cursor
	kind  vtime.Kind
	from  float64
	pause time.Duration
}

func (s stalling) Handle(i int, event []byte) {
	if s.kind.Number(s.at.Key.Time) >= s.from {
		time.Sleep(s.pause)
	}
	s.Population.Handle(i, event)
}

// keepsake stands for a user's model, which is built anew with each release. Its
// state has every kind of value that a checkpoint can hold. Stored runs depend on
// it, so it must not change.
var keepsake = model.New(model.Spec[struct{ Size int }, keepsakeState, keepsakeEvent, int64]{
	Name:      "keepsake",
	Version:   "1",
	Entities:  func(p struct{ Size int }) int { return p.Size },
	Lookahead: func(struct{ Size int }) int64 { return 2 },
	Init: func(e *keepsakeEntity) {
		first := &link{Name: string(e.Resource("word.txt"))}
		*e.State = keepsakeState{Heard: map[string]int16{}, Ring: first, Alarm: e.Schedule(30, keepsakeEvent{Alarm: true})}
		first.Next = &link{Name: "other", Next: first}
		e.Schedule(1, keepsakeEvent{Word: "first"})
	},
	Handle: func(e *keepsakeEntity, event keepsakeEvent) {
		s := e.State
		if event.Alarm {
			e.Emit(fmt.Sprint(s.Heard, s.Ring.Name, s.Ring.Next.Next == s.Ring, s.Tally.n, s.Recent, s.Pages[e.Now()%300]))
		} else {
			s.Heard[event.Word]++
			s.Ring, s.Tally.n, s.Recent = s.Ring.Next, s.Tally.n+1, append(s.Recent[max(0, len(s.Recent)-3):], event.Word)
			s.Pages[e.Rand().IntN(len(s.Pages))]++
			e.Send(e.Rand().IntN(e.Params.Size), 2+e.Rand().Int64N(3), keepsakeEvent{Word: fmt.Sprint(s.Ring.Name, e.ID())})
		}
		if event.Alarm || e.Rand().IntN(8) == 0 {
			e.Cancel(s.Alarm)
			s.Alarm = e.Schedule(10, keepsakeEvent{Alarm: true})
		}
	},
})

type keepsakeEntity = model.Entity[struct{ Size int }, keepsakeState, keepsakeEvent, int64]

type keepsakeEvent struct {
	Alarm bool
	Word  string
}

type keepsakeState struct {
	Heard  map[string]int16
	Ring   *link
	Alarm  model.Timer
	Tally  tally
	Recent []string
	// Pages makes the state large enough to be stored as differences.
	Pages [300]uint8
}

type link struct {
	Name string
	Next *link
}

// tally encodes itself.
type tally struct{ n uint64 }

func (t *tally) MarshalBinary() ([]byte, error) { return binary.AppendUvarint(nil, t.n), nil }

func (t *tally) UnmarshalBinary(data []byte) error {
	t.n, _ = binary.Uvarint(data)
	return nil
}

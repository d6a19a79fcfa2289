package traffic_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations/traffic"
	"github.com/p2pfed/p2pfed/simulations/traffic/internal/watch"
)

const (
	seconds = 40
	fleet   = 90
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// embed adds a node in this process, which has no models.
func (l *lab) embed() *hla.RTI { return l.embedWith(node.FedPro{}).RTI() }

func (l *lab) embedWith(port node.FedPro) *node.Node {
	n, err := node.Start(l.ctx, node.Config{
		Dir: l.t.TempDir(), Join: must(l.Invite(l.ctx)), Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0", FailureTimeout: 20 * time.Second,
		FedPro: port,
	})
	check(l.t, err)
	l.t.Cleanup(func() { _ = n.Close() })
	return n
}

func (l *lab) join(rti *hla.RTI, federation, name string, handler func(hla.Event) error) *hla.Federate {
	modules := []*fom.Module{must(fom.Parse("traffic.xml", []byte(traffic.FOM)))}
	fed, err := rti.Join(l.ctx, hla.Config{Federation: federation, Name: name, Create: true, Modules: modules, Handler: handler})
	check(l.t, err)
	l.t.Cleanup(fed.Close)
	return fed
}

func shared(federation, waitFor, every string) string {
	return fmt.Sprintf(`{until: %d, checkpoint: {every: %s}, federation: {name: %s, wait_for: [%s]}, federates: [
		{model: traffic, count: 4, sync: [optimistic, conservative], params: {vehicles: %d, districts: 3, blocks: 2, report_every: 5}}]}`,
		seconds*1000, every, federation, waitFor, fleet)
}

type (
	point   struct{ X, Y int64 }
	hazard  struct{ Position point }
	vehicle struct {
		Plate    int64
		Position point
		Heading  string
		Speed    int
	}
)

// record only listens, to everything, and does not hold the run back.
func (l *lab) record(rti *hla.RTI, federation string) (heard []string, err error) {
	plates, constrained := map[hla.ObjectHandle]int64{}, false
	fed := l.join(rti, federation, "recorder", func(e hla.Event) error {
		switch e := e.(type) {
		case hla.ConstraintEnabled:
			constrained = true
		case hla.Removed:
			heard = append(heard, fmt.Sprint(e.Time, " removed ", plates[e.Object]))
		}
		return nil
	})
	err = errors.Join(
		must(hla.ObjectsOf[vehicle](fed, "Vehicle")).Subscribe(l.ctx, func(v vehicle, r hla.Reflected) error {
			if plate, known := plates[r.Object]; known && plate != v.Plate || r.Order != fom.TimeStamp {
				return fmt.Errorf("the object of vehicle %d has the reflection %+v of %+v", plate, r, v)
			}
			plates[r.Object], heard = v.Plate, append(heard, fmt.Sprint(r.Time, " vehicle ", v))
			return nil
		}),
		must(hla.InteractionsOf[hazard](fed, "Hazard")).Subscribe(l.ctx, func(h hazard, r hla.Received) error {
			heard = append(heard, fmt.Sprint(r.Time, " hazard ", h))
			return nil
		}),
		fed.AwaitRun(l.ctx), fed.RequestConstraint(), fed.Until(l.ctx, func() bool { return constrained }),
	)
	if err == nil {
		_, err = fed.Advance(l.ctx, hla.Int(seconds*1000))
	}
	if distinct := slices.Compact(slices.Sorted(maps.Values(plates))); len(distinct) != len(plates) {
		return nil, fmt.Errorf("%d vehicles came as %d objects", len(distinct), len(plates))
	}
	return heard, errors.Join(err, fed.Resign(l.ctx, hla.NoAction))
}

// obstruct blocks a street with a vehicle for a while, and then warns of hazards.
// It regulates, so the run stays within a second of each call of pause.
func (l *lab) obstruct(rti *hla.RTI, federation string, pause func(second int64)) error {
	fed := l.join(rti, federation, "obstacle", nil)
	vehicles, hazards := must(hla.ObjectsOf[vehicle](fed, "Vehicle")), must(hla.InteractionsOf[hazard](fed, "Hazard"))
	var edges []hla.Range
	for _, d := range vehicles.Class.Dimensions() {
		edges = append(edges, hla.Range{Dimension: d.Handle(), Lower: 250, Upper: 251})
	}
	crossing := must(fed.CreateRegion(edges...))
	object := must(vehicles.Register(crossing))
	err := errors.Join(hazards.Publish(), fed.AwaitRun(l.ctx), fed.EnableTime(l.ctx, hla.Int(500)))
	for second := int64(0); second < seconds && err == nil; second++ {
		_, err = fed.Advance(l.ctx, hla.Int(1000*second))
		switch at := hla.Int(1000*second + 500); {
		case err != nil:
		case second < seconds/2:
			err = vehicles.Update(l.ctx, object, vehicle{Plate: -1, Position: point{250, 250}, Heading: "East"}, at)
		case second == seconds/2:
			_, err = fed.Delete(l.ctx, object, nil, at)
		default:
			err = hazards.Send(l.ctx, hazard{point{50 + 100*(second%6), 350}}, at)
		}
		pause(second)
	}
	return errors.Join(err, fed.Resign(l.ctx, hla.DeleteObjects))
}

// outcome is the results of a run, and what its classic federates saw.
type outcome struct {
	node.Summary
	watched string
	heard   []string
}

func (l *lab) share(rti *hla.RTI, federation, sync, every string, pause func(second int64)) (o outcome) {
	l.t.Helper()
	run := l.submit(sync, shared(federation, "observer, recorder, obstacle", every))
	var watched strings.Builder
	errs := make(chan error, 2)
	go func() {
		errs <- watch.Run(l.ctx, rti, watch.Config{Federation: federation, From: 100, To: 450, Seconds: seconds}, &watched)
	}()
	go func() {
		var err error
		o.heard, err = l.record(rti, federation)
		errs <- err
	}()
	if err := errors.Join(l.obstruct(rti, federation, pause), <-errs, <-errs); err != nil {
		s, _ := l.Status(l.t.Context())
		l.t.Fatalf("%s: %v; %+v", federation, err, s.Runs)
	}
	o.Summary, o.watched = l.finish(run), watched.String()
	// Whoever left last may have destroyed it already.
	if err := rti.Destroy(l.ctx, federation); !errors.Is(err, hla.ErrFederationExecutionDoesNotExist) {
		check(l.t, err) // so the run has resigned
	}
	return o
}

func (l *lab) expect(what string, got, want outcome) {
	l.t.Helper()
	if got.Digest != want.Digest || got.EventsCommitted != want.EventsCommitted {
		l.t.Errorf("%s: the results are %+v, want %+v", what, got.Summary, want.Summary)
	}
	if got.watched != want.watched {
		l.t.Errorf("%s: the observer printed\n%swant\n%s", what, got.watched, want.watched)
	}
	if !slices.Equal(got.heard, want.heard) {
		l.t.Errorf("%s: the recorder heard %d things that differ from the %d expected", what, len(got.heard), len(want.heard))
	}
}

// killHost kills a node that has a federate, other than the one that the test talks to.
func (l *lab) killHost() {
	s := l.await(func(node.RunStatus) bool { return true })
	i := slices.IndexFunc(s.Federates, func(f node.FederateStatus) bool { return f.Node != l.Nodes()[0].Name() })
	check(l.t, l.Node(s.Federates[i].Node).Kill())
}

func TestKillingANodeChangesNothingForClassicFederates(t *testing.T) {
	t.Parallel()
	l := startLab(t, 4, 5*time.Minute)
	rti := l.embed()
	want := l.share(rti, "calm", "", "100ms", func(int64) {})
	reports := len(slices.DeleteFunc(slices.Clone(want.heard), func(s string) bool { return !strings.Contains(s, "vehicle") }))
	if all := strings.Join(want.heard, "\n"); reports != fleet*seconds+seconds/2 || strings.Count(all, "removed") < 2 || strings.Contains(want.watched, " 0 vehicles") {
		t.Fatalf("the recorder heard %d vehicles and %d removals, and the observer printed\n%s", reports, strings.Count(all, "removed"), want.watched)
	}

	got := l.share(rti, "from-a-line", "", "300ms", func(second int64) {
		switch second {
		case 12:
			l.await(func(s node.RunStatus) bool { return must(s.StableTime.Int64()) > 10_000 })
		case 25:
			l.killHost()
		}
	})
	if l.expect("from a checkpoint", got, want); got.Recoveries == 0 {
		t.Error("no federate was recovered")
	}
	if !testmode.IsLong() {
		return
	}
	got = l.share(rti, "from-the-start", "", "1h", func(second int64) {
		if second == 10 {
			l.killHost()
		}
	})
	if l.expect("without a checkpoint", got, want); got.Recoveries == 0 {
		t.Error("no federate was recovered")
	}

	// Messages of one time come by sender, and the senders are now others.
	got = l.share(rti, "sequential", "sequential", "1s", func(int64) {})
	slices.Sort(got.heard)
	slices.Sort(want.heard)
	l.expect("sequentially", got, want)
	if alone := l.finish(l.submit("", shared("empty", "", "1s"))); alone.Digest == want.Digest {
		t.Error("the obstacle has no effect on the traffic")
	}
}

func TestRandomKills(t *testing.T) {
	testmode.Soak(t)
	l := startLab(t, 5, 20*time.Minute)
	rti := l.embed()
	want := l.share(rti, "calm", "", "100ms", func(int64) {})
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		victims := random.Perm(4)[:1+random.IntN(2)]
		moments := []int64{random.Int64N(seconds), random.Int64N(seconds)}
		if random.IntN(2) == 0 {
			moments[1] = min(moments[0]+random.Int64N(2), seconds-1)
		}
		got := l.share(rti, fmt.Sprint("seed-", seed), "", fmt.Sprintf("%dms", 1+random.IntN(300)), func(second int64) {
			if random.IntN(15) == 0 {
				l.await(func(s node.RunStatus) bool { return must(s.StableTime.Int64()) >= 1000*second-1000 })
			}
			for i, victim := range victims {
				if second == moments[i] {
					check(t, l.Nodes()[1+victim].Kill())
				}
			}
		})
		l.expect(fmt.Sprint("seed ", seed), got, want)
		t.Logf("seed %d: %d recoveries", seed, got.Recoveries)
		for _, victim := range victims {
			check(t, l.Nodes()[1+victim].Restart(l.ctx))
		}
	}
}

// Nobody regulates here, so a kill meets a run that is far ahead of its listener, or ending.
func TestRandomKillsOfARunThatIsAhead(t *testing.T) {
	testmode.Soak(t)
	l := startLab(t, 4, 20*time.Minute)
	rti := l.embed()
	var want outcome
	for seed := range uint64(30) {
		random, federation := rand.New(rand.NewPCG(seed, 0)), fmt.Sprint("seed-", seed)
		run := l.submit("", shared(federation, "recorder", fmt.Sprintf("%dms", 1+random.IntN(100))))
		victim, killed := l.Nodes()[1+random.IntN(3)], make(chan error, 1)
		if seed > 0 {
			time.AfterFunc(time.Duration(random.IntN(400))*time.Millisecond, func() { killed <- victim.Kill() })
		}
		heard, err := l.record(rti, federation)
		check(t, err)
		got := outcome{Summary: l.finish(run), heard: heard}
		if seed == 0 {
			want = got
			continue
		}
		l.expect(federation, got, want)
		t.Logf("seed %d: %d recoveries", seed, got.Recoveries)
		check(t, errors.Join(<-killed, victim.Restart(l.ctx)))
	}
}

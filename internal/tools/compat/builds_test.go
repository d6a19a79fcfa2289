package compat

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// holdEnv keeps the model port from getting far.
const holdEnv = "P2PFED_COMPAT_HOLD"

type berth = model.Entity[struct{}, int, struct{}, int64]

// port stands for a user's model that has no Version.
var port = model.New(model.Spec[struct{}, int, struct{}, int64]{
	Name:      "port",
	Entities:  func(struct{}) int { return 2 },
	Lookahead: func(struct{}) int64 { return 1 },
	Init:      func(e *berth) { e.Send(e.ID(), 1, struct{}{}) },
	Handle: func(e *berth, _ struct{}) {
		if e.Now() > 50 && os.Getenv(holdEnv) != "" {
			time.Sleep(50 * time.Millisecond)
		}
		*e.State += e.Rand().IntN(9) + e.Decide("tide", "low", "high")
		e.Emit(*e.State)
		e.Send(1-e.ID(), 1, struct{}{})
	},
})

func portScenario(until, clone string) node.Scenario {
	return node.Scenario{File: "port.yaml", Clone: clone, Text: []byte("{until: " + until + ", checkpoint: {every: 50ms}, federates: [{model: port, count: 2}]}")}
}

// install writes this program to a path. With rebuilt, it has another build ID, as after any edit.
func install(t *testing.T, path string, rebuilt bool) {
	self, err := os.Executable()
	check(t, err)
	code, err := os.ReadFile(self)
	check(t, err)
	if at := regexp.MustCompile(`[\w-]{20}(/[\w-]{20}){3}`).FindIndex(code); rebuilt {
		copy(code[at[0]:], "rebuilt")
	}
	check(t, os.WriteFile(path+".new", code, 0o700))
	check(t, os.Rename(path+".new", path))
}

func TestAModelWithoutAVersionIsIdentifiedByItsProgram(t *testing.T) {
	ctx, program := patient(t), filepath.Join(t.TempDir(), "port.exe")
	install(t, program, false)
	t.Setenv(holdEnv, "1")
	pool, err := testnet.Start(ctx, 1, testnet.Config{Dir: t.TempDir(), Program: program})
	check(t, err)
	t.Cleanup(func() { check(t, pool.Close()) })
	process := pool.Nodes()[0]
	client, err := process.Client(ctx)
	check(t, err)
	submit := func(to interface {
		Submit(context.Context, node.Scenario) (string, error)
	}, s node.Scenario) string {
		run, err := to.Submit(ctx, s)
		check(t, err)
		return run
	}
	ended := submit(client, portScenario("20", ""))
	before, _ := results(t, client, ended)
	waiting := map[string]string{}
	for _, clone := range []string{"", "entire"} {
		waiting[clone] = submit(client, portScenario("3000", clone))
		awaitRun(t, client, waiting[clone], func(r node.RunStatus) bool { n, _ := r.StableTime.Int64(); return n > 10 })
	}
	if err := client.Accept(ctx, waiting[""]); !errors.Is(err, node.ErrInvalid) {
		t.Errorf("accepting the run's own build gives %v", err)
	}

	check(t, process.Kill())
	install(t, program, true)
	t.Setenv(holdEnv, "")
	check(t, process.Restart(ctx))
	client, err = process.Client(ctx)
	check(t, err)
	if after, _ := results(t, client, ended); !bytes.Equal(after, before) {
		t.Error("the results of an ended run have changed")
	}
	if _, err := client.Submit(ctx, portScenario("20", "")); !errors.Is(err, node.ErrInvalid) || !strings.Contains(err.Error(), "restart the node with this program") {
		t.Errorf("a node with another build took a run, or refused it with %v", err)
	}
	results(t, client, submit(client, node.Scenario{File: "own.yaml", Text: []byte("{until: 100, federates: [{model: phold, params: {entities: 2}}]}")}))
	reference := embed(t, "")
	for clone, run := range waiting {
		awaitRun(t, client, run, func(r node.RunStatus) bool {
			if r.State.Ended() {
				t.Fatalf("the run went on with another program: %+v", r)
			}
			return r.State == node.Paused && strings.Contains(r.Reason, "p2pfed accept "+run)
		})
		check(t, client.Accept(ctx, run))
		got, _ := results(t, client, run)
		if want, _ := results(t, reference, submit(reference, portScenario("3000", clone))); !bytes.Equal(got, want) {
			t.Errorf("with clone %q, the results differ from an undisturbed run's", clone)
		}
	}

	// A pool of both programs runs a model only where the submitter's build is.
	invitation, err := client.Invite(ctx)
	check(t, err)
	guest := embed(t, invitation)
	run := submit(guest, portScenario("20", ""))
	results(t, guest, run)
	awaitRun(t, client, run, func(r node.RunStatus) bool {
		for _, f := range r.Federates {
			if f.Node != "embedded" {
				t.Fatalf("%s ran on %q", f.Name, f.Node)
			}
		}
		return true
	})
}

// The first release stored a model without a Version under its types alone.
func TestARunOfTheFirstReleaseCanBeAccepted(t *testing.T) {
	const stored = modelabi.Arch + "-fe6c75d716eb"
	def := catalog()["port"]
	if def.Build == stored || !def.Fits(stored) || catalog()["keepsake"].Fits(stored) {
		t.Errorf("the build is %s, and a run of %s must wait and then fit it alone", def.Build, stored)
	}
}

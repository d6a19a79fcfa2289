package cli

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/testnet"
)

// patience is how long a test waits for a condition before it fails.
const patience = time.Minute

type parrotParams struct {
	Say     string
	PanicAt int64
}

// parrot emits a user's text at each step, and panics with it on request.
var parrot = model.New(model.Spec[parrotParams, struct{}, struct{}, int64]{
	Name:     "parrot",
	Entities: func(parrotParams) int { return 1 },
	Init:     func(e *model.Entity[parrotParams, struct{}, struct{}, int64]) { e.Schedule(1, struct{}{}) },
	Handle: func(e *model.Entity[parrotParams, struct{}, struct{}, int64], step struct{}) {
		if e.Now() == e.Params.PanicAt {
			panic(e.Params.Say)
		}
		e.Emit(map[string]string{"said": e.Params.Say})
		e.Schedule(1, step)
	},
})

// TestMain puts two programs on the PATH. Only "aviary" has the model parrot.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){
		"p2pfed": func() { Main() },
		"aviary": func() { Main(parrot) },
		"broken": func() { Main(nil) },
	})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("USERPROFILE", env.WorkDir)
			env.Defer(func() {
				if pool, err := testnet.Open(filepath.Join(env.WorkDir, "net")); err == nil {
					pool.Close()
				}
			})
			examples, err := filepath.Abs("../simulations")
			env.Setenv("SIMULATIONS", examples)
			return err
		},
		Condition: func(name string) (bool, error) {
			if name != "long" {
				return false, errors.New("there is no such condition")
			}
			return testmode.IsLong(), nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits": exitsCommand, "capture": captureCommand, "eventually": eventuallyCommand, "tidy": tidyCommand,
		},
	})
}

// exits STATUS PROGRAM ARG... runs a program that must end with that status.
func exitsCommand(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("the exit status is %d", status)
	}
}

// capture NAME REGEXP sets a variable to the first group of a match in the last output.
func captureCommand(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile(args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("no match for %s", args[1])
	}
	ts.Setenv(args[0], match[1])
}

// eventually REGEXP PROGRAM ARG... repeats a program until its output matches.
func eventuallyCommand(ts *testscript.TestScript, _ bool, args []string) {
	want := regexp.MustCompile(args[0])
	if !eventually(func() bool { return ts.Exec(args[1], args[2:]...) == nil && want.MatchString(ts.ReadFile("stdout")) }) {
		ts.Fatalf("no match for %s", want)
	}
}

// tidy checks that the commands have left no temporary file.
func tidyCommand(ts *testscript.TestScript, _ bool, _ []string) {
	for _, dir := range []string{ts.Getenv("TMPDIR"), ts.MkAbs(".")} {
		entries, err := os.ReadDir(dir)
		ts.Check(err)
		for _, entry := range entries {
			if strings.HasPrefix(strings.TrimPrefix(entry.Name(), "."), "p2pfed-") {
				ts.Fatalf("%s is left in %s", entry.Name(), dir)
			}
		}
	}
}

func eventually(ok func() bool) bool {
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if ok() {
			return true
		}
	}
	return false
}

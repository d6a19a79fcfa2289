//go:build unix

package cli

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// endlessRun is a run command that has got as far as waiting.
type endlessRun struct {
	*exec.Cmd
	t        *testing.T
	dir, log string // dir is its working, home and temporary folder
}

func startEndlessRun(t *testing.T, flags ...string) endlessRun {
	t.Helper()
	r := endlessRun{t: t, dir: t.TempDir(), log: filepath.Join(t.TempDir(), "log")}
	log, err := os.Create(r.log)
	if err != nil {
		t.Fatal(err)
	}
	defer log.Close()
	r.Cmd = exec.CommandContext(t.Context(), "p2pfed", append([]string{"run", "/dev/stdin", "--out", "results.csv"}, flags...)...)
	r.Stdin = strings.NewReader("{until: 1e15, federates: [{model: mixer}]}")
	r.Dir, r.Stderr, r.Env = r.dir, log, append(os.Environ(), "HOME="+r.dir, "TMPDIR="+r.dir, "P2PFED_DATA=")
	if err := r.Start(); err != nil {
		t.Fatal(err)
	}
	if !eventually(func() bool { return strings.Contains(r.said(), "Running") }) {
		t.Fatalf("the run did not start: %s", r.said())
	}
	return r
}

func (r endlessRun) said() string {
	text, _ := os.ReadFile(r.log)
	return string(text)
}

func (r endlessRun) signal(s syscall.Signal) {
	r.t.Helper()
	if err := r.Process.Signal(s); err != nil {
		r.t.Fatal(err)
	}
}

// failsSaying waits for the command to exit 1 and to leave no file.
func (r endlessRun) failsSaying(phrases ...string) {
	r.t.Helper()
	if err := r.Wait(); r.ProcessState.ExitCode() != exitFailed {
		r.t.Errorf("the command ended with %v", err)
	}
	for _, phrase := range phrases {
		if !strings.Contains(r.said(), phrase) {
			r.t.Errorf("%q is missing from:\n%s", phrase, r.said())
		}
	}
	if left, err := os.ReadDir(r.dir); err != nil || len(left) > 0 {
		r.t.Errorf("it left %v, %v", left, err)
	}
}

// children returns the process IDs of its testnet.
func (r endlessRun) children() []int {
	r.t.Helper()
	paths, _ := filepath.Glob(filepath.Join(r.dir, "*", "node-*.json"))
	var pids []int
	for _, path := range paths {
		var record struct{ Process struct{ PID int } }
		if text, err := os.ReadFile(path); err != nil || json.Unmarshal(text, &record) != nil {
			r.t.Fatalf("cannot read %s: %v", path, err)
		}
		pids = append(pids, record.Process.PID)
	}
	return pids
}

func TestInterruptInProcess(t *testing.T) {
	r := startEndlessRun(t)
	r.signal(syscall.SIGTERM)
	r.failsSaying("interrupted")
}

func TestInterruptLeavesNoProcess(t *testing.T) {
	r := startEndlessRun(t, "--testnet", "2")
	children := r.children()
	if len(children) != 2 {
		t.Fatalf("the nodes are %v", children)
	}
	r.signal(syscall.SIGINT)
	r.signal(syscall.SIGTERM) // a second signal must not cut the tidying short
	r.failsSaying("interrupted")
	for _, pid := range children {
		if syscall.Kill(pid, 0) == nil {
			t.Errorf("process %d is left", pid)
		}
	}
}

func TestRunOnAPoolOutlivesTheCommand(t *testing.T) {
	pool, err := testnet.Start(t.Context(), 1, testnet.Config{Program: "p2pfed"})
	if err != nil {
		t.Fatal(err)
	}
	defer pool.Close()
	n := pool.Nodes()[0]
	r := startEndlessRun(t, "--data", n.Dir())
	r.signal(syscall.SIGINT)
	r.failsSaying("the run goes on", "--wait --out results.csv --data "+n.Dir(), "p2pfed stop ")
	client, err := n.Client(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	if status, err := client.Status(t.Context()); err != nil || len(status.Runs) != 1 || status.Runs[0].State == node.Failed {
		t.Fatalf("after Ctrl-C: %+v, %v", status, err)
	}

	r = startEndlessRun(t, "--data", n.Dir())
	if err := n.Kill(); err != nil {
		t.Fatal(err)
	}
	r.failsSaying("The run goes on in the rest of the pool", "--wait --out results.csv --data DIR")
}

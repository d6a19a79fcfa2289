package faults

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/testnet"
)

// walk is a walker's process.
type walk struct {
	t     *testing.T
	cmd   *exec.Cmd
	input io.Writer
	lines *bufio.Scanner
	said  []string
}

func (l *lab) walk(w walker) *walk {
	t := l.t
	t.Helper()
	var err error
	w.Dir = t.TempDir()
	w.Invitation, err = l.client(l.Nodes()[0]).Invite(l.context())
	check(t, err)
	config, err := json.Marshal(w)
	check(t, err)
	p := &walk{t: t, cmd: exec.CommandContext(l.context(), os.Args[0], "walk", string(config))}
	p.cmd.SysProcAttr, p.cmd.Stderr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}, os.Stderr
	p.input, err = p.cmd.StdinPipe()
	check(t, err)
	output, err := p.cmd.StdoutPipe()
	check(t, err)
	p.lines = bufio.NewScanner(output)
	check(t, p.cmd.Start())
	t.Cleanup(func() { _, _ = p.cmd.Process.Kill(), p.cmd.Wait() })
	return p
}

// says returns the first line that starts with some words, waiting for it if need be.
func (p *walk) says(words string) string {
	p.t.Helper()
	for {
		if i := slices.IndexFunc(p.said, func(line string) bool { return strings.HasPrefix(line, words) }); i >= 0 {
			return p.said[i]
		} else if !p.lines.Scan() {
			p.t.Fatalf("a federate ended without saying %q: %q", words, p.said)
		}
		p.said = append(p.said, p.lines.Text())
	}
}

func (p *walk) goOn() {
	_, err := fmt.Fprintln(p.input)
	check(p.t, err)
}

// arriveUndisturbed expects the walkers "ann" and "bruno" to end as if nothing had happened.
func arriveUndisturbed(t *testing.T, ann, bruno *walk) {
	t.Helper()
	a, b := walkTogether(int64(len("ann")), int64(len("bruno")))
	ann.says("exit <nil>")
	bruno.says(fmt.Sprint("arrived at ", b))
	bruno.says("exit <nil>")
	if want := []string{"discovered", ann.says("joined"), "starts at 0", fmt.Sprint("arrived at ", a), "exit <nil>"}; !slices.Equal(ann.said, want) {
		t.Errorf("the undisturbed federate said %q, and not %q", ann.said, want)
	}
}

func TestAKilledFederateIsResignedAndTimeMovesOn(t *testing.T) {
	quick(t)
	l := startLab(t, 2, testnet.Config{Flags: trusting})
	ann, bruno := l.walk(walker{Name: "ann", FailureTimeout: 20 * time.Second}), l.walk(walker{Name: "bruno", FailureTimeout: 20 * time.Second, HaltAt: 100})
	bruno.says("halted")
	check(t, bruno.cmd.Process.Kill())
	for _, words := range []string{"lost bruno", "removed", "arrived", "exit <nil>"} {
		ann.says(words)
	}
}

func TestAKilledFederateResumesOnAnotherNode(t *testing.T) {
	t.Parallel()
	l := startLab(t, 2, testnet.Config{Flags: trusting})
	bruno := walker{Name: "bruno", FailureTimeout: 20 * time.Second, Recoverable: true, HaltAt: 200}
	ann, first := l.walk(walker{Name: "ann", FailureTimeout: bruno.FailureTimeout}), l.walk(bruno)
	first.says("halted")
	check(t, first.cmd.Process.Kill())
	bruno.HaltAt = 0
	second := l.walk(bruno)
	second.says(first.says("joined as"))
	second.says("starts at 100")
	arriveUndisturbed(t, ann, second)
}

// The test's own time-out is the default, since a false failure of "ann" would resign it.
func TestASuspendedFederateIsNeverASecondCopy(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{})
	bruno := walker{Name: "bruno", Recoverable: true, HaltAt: 200}
	ann, first := l.walk(walker{Name: "ann"}), l.walk(bruno)
	first.says("halted")
	check(t, first.cmd.Process.Signal(syscall.SIGSTOP))
	bruno.HaltAt = 300
	second := l.walk(bruno)
	second.says("halted")
	check(t, first.cmd.Process.Signal(syscall.SIGCONT))
	first.goOn()
	first.says("exit NotConnected")
	second.goOn()
	arriveUndisturbed(t, ann, second)
}

func TestAFederateThatIsBusyForTenTimeOutsStaysJoined(t *testing.T) {
	long(t)
	const timeout = 2 * time.Second
	l := startLab(t, 1, testnet.Config{Flags: []string{"--failure-timeout", timeout.String()}})
	ann, bruno := l.walk(walker{Name: "ann", FailureTimeout: timeout}), l.walk(walker{Name: "bruno", FailureTimeout: timeout, HaltAt: 100})
	bruno.says("halted")
	time.Sleep(10 * timeout) // is what is being tested
	bruno.goOn()
	arriveUndisturbed(t, ann, bruno)
}

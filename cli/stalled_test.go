//go:build unix

package cli

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/node"
)

// fullPipe returns a pipe that takes no more until it is read.
func fullPipe(t *testing.T) (r, w *os.File) {
	r, w, err := os.Pipe()
	must(t, err)
	t.Cleanup(func() { r.Close(); w.Close() })
	raw, err := w.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) {
		for _, size := range []int{4096, 1} {
			for err = nil; err == nil; {
				_, err = syscall.Write(int(fd), []byte(strings.Repeat("\n", size)))
			}
		}
	}))
	return r, w
}

// started runs p2pfed with both its streams in one pipe. It is killed if the test's patience ends.
func started(t *testing.T, output *os.File, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, "p2pfed", args...)
	cmd.Stdout, cmd.Stderr = output, output
	must(t, cmd.Start())
	return cmd
}

func endsOnOneSignal(t *testing.T, cmd *exec.Cmd, status int) {
	t.Helper()
	must(t, cmd.Process.Signal(syscall.SIGTERM))
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != status {
		t.Errorf("%q ended with %v, want status %d", cmd.Args, err, status)
	}
}

// servingNode starts a node, and has it do a run.
func servingNode(t *testing.T, output *os.File) (cmd *exec.Cmd, c *node.Client, dir, run string) {
	dir = t.TempDir()
	cmd = started(t, output, "node", "--data", dir, "--listen", "/ip4/127.0.0.1/tcp/0", "--api", "127.0.0.1:0", "--log-level", "debug")
	if !eventually(func() bool { c, _ = node.Dial(t.Context(), dir); return c != nil }) {
		t.Fatal("the node does not serve")
	}
	run, err := c.Submit(t.Context(), node.Scenario{File: "s.yaml", Text: []byte("{until: 100, federates: [{model: mixer, params: {emit_every: 1}}]}")})
	must(t, err)
	must(t, c.Wait(t.Context(), run))
	return cmd, c, dir, run
}

func TestANodeWhoseOutputIsNotReadWorksAndEnds(t *testing.T) {
	t.Parallel()
	_, w := fullPipe(t)
	cmd, _, _, _ := servingNode(t, w)
	endsOnOneSignal(t, cmd, exitDone)

	_, w = fullPipe(t)
	cmd, client, _, _ := servingNode(t, w)
	must(t, client.Shutdown(t.Context()))
	must(t, cmd.Wait())
}

func TestANodeOutlivesAClosedPipeAndCountsItsLines(t *testing.T) {
	t.Parallel()
	r, w := fullPipe(t)
	r.Close()
	cmd, client, dir, _ := servingNode(t, w)
	if !eventually(func() bool { return !strings.Contains(metricsOf(t, client, dir), "p2pfed_log_lines_dropped_total 0\n") }) ||
		!strings.Contains(metricsOf(t, client, dir), "p2pfed_log_lines_dropped_total ") {
		t.Error("no dropped line is counted")
	}
	endsOnOneSignal(t, cmd, exitDone)
}

func metricsOf(t *testing.T, c *node.Client, dir string) string {
	token, err := os.ReadFile(filepath.Join(dir, "metrics.token"))
	must(t, err)
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, c.Info().API+"/metrics", nil)
	must(t, err)
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(string(token)))
	reply, err := http.DefaultClient.Do(request)
	must(t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	must(t, err)
	return string(text)
}

func TestACommandWhoseReaderHasStoppedEndsOnOneSignal(t *testing.T) {
	t.Parallel()
	_, log := fullPipe(t)
	server, _, dir, run := servingNode(t, log)
	defer endsOnOneSignal(t, server, exitDone)

	// Each has far more to write than a pipe holds, so its first line shows that it is about to be held up.
	for _, out := range []string{"-", "fifo", "fifo.csv"} {
		r, w, err := os.Pipe()
		must(t, err)
		defer r.Close()
		defer w.Close()
		if out != "-" {
			out = filepath.Join(t.TempDir(), out)
			must(t, syscall.Mkfifo(out, 0o600))
			r, err = os.OpenFile(out, os.O_RDWR, 0)
			must(t, err)
			defer r.Close()
		}
		cmd := started(t, w, "results", run, "--data", dir, "--out", out)
		must(t, r.SetReadDeadline(time.Now().Add(patience)))
		_, err = bufio.NewReader(r).ReadString('\n')
		must(t, err)
		endsOnOneSignal(t, cmd, exitFailed)
	}
}

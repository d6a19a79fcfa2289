package manual

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"mvdan.cc/sh/v3/interp"
	"mvdan.cc/sh/v3/syntax"
)

// patience is what one command may take. The first build for WebAssembly takes minutes.
const patience = 10 * time.Minute

var readyLine = regexp.MustCompile(`\{"name":.*"api":.*\}\n`)

// shell is a reader at a terminal, who knows what the placeholders stand for.
type shell struct {
	t      *testing.T
	runner *interp.Runner
	screen screen

	mu        sync.Mutex // the commands of a pipeline run at once
	printed   map[string]string
	interrupt *regexp.Regexp
	// firstNode is closed when the node on the default folder has ended.
	firstNode chan struct{}
}

func newShell(t *testing.T, dir string) *shell {
	s := &shell{t: t, printed: map[string]string{}, firstNode: make(chan struct{})}
	close(s.firstNode)
	s.runner = must(interp.New(
		interp.Dir(dir), interp.Params("-e", "-o", "pipefail"), interp.StdIO(nil, &s.screen, &s.screen), interp.CallHandler(s.fillIn),
		interp.ExecHandlers(func(interp.ExecHandlerFunc) interp.ExecHandlerFunc { return s.exec }),
	))
	return s
}

// path is where a file of that name is saved.
func (s *shell) path(name string) string {
	if rest, ok := strings.CutPrefix(name, "~/"); ok {
		return filepath.Join(os.Getenv("HOME"), rest)
	}
	return filepath.Join(s.runner.Dir, name)
}

// run runs the commands of a block, and returns all that they have printed.
func (s *shell) run(b Block) (printed string, err error) {
	script := strings.ReplaceAll(b.Text, "/path/to/clone", os.Getenv("CLONE"))
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		return "", err
	}
	s.mu.Lock()
	s.interrupt = b.Interrupt
	s.mu.Unlock()
	for _, statement := range file.Stmts {
		line := script[statement.Pos().Offset():statement.End().Offset()]
		if slices.ContainsFunc(b.SkippedCommands, func(prefix string) bool { return strings.HasPrefix(line, prefix) }) {
			continue
		}
		// Not cancelled afterwards, since the command may have been put in the background.
		ctx, cancel := context.WithCancel(s.t.Context())
		start, timer := time.Now(), time.AfterFunc(patience, cancel)
		err := s.runner.Run(ctx, statement)
		timer.Stop()
		out := s.screen.take()
		s.t.Logf("%.1fs $ %s\n%.4000s", time.Since(start).Seconds(), line, out)
		printed += out
		if err != nil {
			return "", fmt.Errorf("%s: %w", line, err)
		}
	}
	return printed, nil
}

func (s *shell) fillIn(ctx context.Context, args []string) ([]string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	filled := slices.Clone(args)
	for i, word := range args {
		if !IsPlaceholder(word) || slices.Contains([]string{"read", "unset"}, args[0]) {
			continue
		}
		if variable := interp.HandlerCtx(ctx).Env.Get(word); variable.IsSet() {
			filled[i] = variable.String()
		} else if value, ok := s.printed[word]; ok {
			filled[i] = value
		}
	}
	return filled, nil
}

func (s *shell) exec(ctx context.Context, args []string) error {
	caller := interp.HandlerCtx(ctx)
	program, err := interp.LookPathDir(caller.Dir, caller.Env, args[0])
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, program)
	cmd.Args, cmd.Dir, cmd.Stdin, cmd.Stderr = args, caller.Dir, caller.Stdin, caller.Stderr
	cmd.WaitDelay = time.Second // for children that keep its output open
	for name, variable := range caller.Env.Each {
		if variable.Exported && variable.IsSet() {
			cmd.Env = append(cmd.Env, name+"="+variable.String())
		}
	}
	if len(args) > 1 && args[1] == "node" && !slices.Contains(args, "--help") {
		return s.startNode(cmd)
	}

	s.mu.Lock()
	out := &screen{awaited: s.interrupt, seen: make(chan struct{})}
	s.mu.Unlock()
	cmd.Stdout = io.MultiWriter(caller.Stdout, out)
	if out.awaited != nil {
		cmd.Stderr = io.MultiWriter(caller.Stderr, out)
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	select {
	case err = <-ended:
	case <-out.seen:
		_ = cmd.Process.Signal(os.Interrupt) // it may have ended by itself
		err = <-ended
		if ctx.Err() == nil {
			return nil // programs differ in their status after Ctrl-C
		}
	}
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.Exited() {
		return interp.ExitStatus(exit.ExitCode())
	} else if err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return err
	}
	s.remember(args, strings.TrimSpace(out.take()))
	return nil
}

func (s *shell) remember(args []string, printed string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case len(args) > 1 && args[1] == "invite":
		s.printed["INVITATION"] = printed
	case slices.Contains(args, "--detach"):
		s.printed["RUN"] = printed
	}
}

// startNode returns when the node is ready, and leaves it to end with the namespace.
func (s *shell) startNode(cmd *exec.Cmd) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	ended := make(chan struct{})
	if !slices.Contains(cmd.Args, "--data") {
		select {
		case <-s.firstNode:
			s.firstNode = ended
		default:
			cmd.Env = append(cmd.Env, "P2PFED_DATA="+must(os.MkdirTemp("", "machine")))
		}
	}
	out := &screen{awaited: readyLine, seen: make(chan struct{})}
	cmd.Stdin, cmd.Stdout, cmd.Stderr = nil, out, out
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = cmd.Wait() // its output says why
		close(ended)
	}()
	select {
	case <-out.seen:
		_, err := io.WriteString(&s.screen, out.take())
		return err
	case <-ended:
		return fmt.Errorf("the node has ended: %s", out.take())
	}
}

// screen collects output, and closes seen once that matches awaited.
type screen struct {
	mu      sync.Mutex
	text    bytes.Buffer
	awaited *regexp.Regexp
	seen    chan struct{}
}

func (s *screen) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.text.Write(p)
	if s.awaited != nil && s.awaited.Match(s.text.Bytes()) {
		s.awaited = nil
		close(s.seen)
	}
	return len(p), nil
}

func (s *screen) take() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	defer s.text.Reset()
	return s.text.String()
}

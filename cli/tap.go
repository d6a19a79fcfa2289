package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/lrc/tap"
	"github.com/p2pfed/p2pfed/node"
)

func (a *app) tapCommand() *cobra.Command {
	var (
		request node.Tap
		out     string
		count   uint64
	)
	cmd := &cobra.Command{
		Use:   "tap [FEDERATION|RUN]",
		Short: "Print or record what a federation's federates send",
		Long: `Print the updates and interactions of a live federation or run, decoded by its
FOM, with the discoveries and removals of objects. A tap is no member, and
nothing waits for it: if it falls behind, it says how many records it has lost.
It ends when the last federate has left or the run has ended, or with Ctrl-C.`,
		Example: `  p2pfed tap
  p2pfed tap roads --class Vehicle --count 10
  p2pfed tap roads --wait --out roads.jsonl`,
		Args: cobra.MaximumNArgs(1),
	}
	cmd.Flags().StringArrayVar(&request.Classes, "class", nil, "show only this `CLASS` and its subclasses (repeatable)")
	cmd.Flags().BoolVar(&request.Wait, "wait", false, "wait for the federation if it does not exist yet")
	cmd.Flags().StringVar(&out, "out", "", "record JSON lines in a new `FILE`, and print none")
	cmd.Flags().Uint64Var(&count, "count", 0, "end after `N` updates and interactions")
	return folderCommand(cmd, func(ctx context.Context, c *node.Client, args []string, asJSON bool) error {
		switch flags := cmd.Flags(); {
		case len(args) > 0 && args[0] == "":
			return invalid.Errorf("the name is empty; name a federation or a run")
		case flags.Changed("count") && count == 0:
			return invalid.Errorf("--count is 0; give 1 or more, or leave it out")
		case flags.Changed("out") && out == "":
			return invalid.Errorf("--out is empty; name a file")
		case len(args) > 0:
			request.Of = args[0]
		}
		file, err := openRecording(out, &a.scratch)
		if err != nil {
			return err
		}
		return (&recorder{file: file, asJSON: asJSON || out != "", limit: count}).record(ctx, c, request)
	})
}

// openRecording differs from openOut in that it refuses a file with something in
// it: a recording is written as it comes, and cannot be made again.
func openRecording(name string, s *scratch) (outFile, error) {
	if strings.EqualFold(filepath.Ext(name), ".csv") {
		return outFile{}, invalid.Errorf("a recording is JSON lines, not a table; give --out a name such as tap.jsonl")
	}
	file, err := openOut(cmp.Or(name, "-"), s)
	if info, missing := os.Stat(name); err == nil && missing == nil && file.kind == outRegular && info.Size() > 0 {
		err = recordingExists(name)
	}
	return file, err
}

func recordingExists(name string) error {
	return invalid.Errorf("%s exists; remove it, or give --out another name", name)
}

// recorder takes the lines of a tap, and passes on only whole ones.
type recorder struct {
	file   outFile
	asJSON bool
	limit  uint64

	// out is nil until the tap has started, so one that is refused leaves no file.
	out     *bufio.Writer
	opened  *os.File
	partial []byte

	messages, dropped uint64
	gaps              int
}

var errEnough = errors.New("the count is reached")

func (r *recorder) record(ctx context.Context, c *node.Client, request node.Tap) error {
	err := c.Tap(ctx, request, r)
	if r.out == nil {
		return err
	}
	// These are how a tap is meant to be ended.
	if errors.Is(err, errEnough) || ctx.Err() != nil || r.file.kind == outStandard && errors.Is(err, syscall.EPIPE) {
		err = nil
	}
	if r.opened != nil {
		if r.file.kind == outRegular {
			err = cmp.Or(err, r.opened.Sync(), durable.SyncParent(r.file.path))
		}
		err = cmp.Or(err, r.opened.Close())
	}
	summary := fmt.Sprintf("The tap has ended. Updates and interactions: %s. Records dropped: %s", grouped(r.messages), grouped(r.dropped))
	if r.gaps > 0 {
		summary += ", and perhaps more in " + counted(r.gaps, "gap")
	}
	notef("%s.", summary)
	return err
}

func (r *recorder) Write(data []byte) (_ int, err error) {
	r.partial = append(r.partial, data...)
	if bytes.IndexByte(data, '\n') < 0 {
		return len(data), nil
	}
	end := bytes.LastIndexByte(r.partial, '\n') + 1
	for text := range bytes.Lines(r.partial[:end]) {
		if err = r.take(text); err != nil {
			break
		}
	}
	r.partial = append(r.partial[:0], r.partial[end:]...)
	if r.out != nil {
		err = cmp.Or(r.out.Flush(), err)
	}
	return len(data), err
}

func (r *recorder) take(text []byte) error {
	kind, _, _ := bytes.Cut(bytes.TrimPrefix(text, []byte(`{"kind":"`)), []byte(`"`))
	var line tapLine
	if !r.asJSON || string(kind) == tap.Started || string(kind) == tap.Dropped { // reading every line would halve the rate
		if err := json.Unmarshal(text, &line); err != nil {
			return fmt.Errorf("the node's answer cannot be read: %w; use the same version of this program as the node", err)
		}
	}
	switch string(kind) {
	case tap.Started:
		return r.start(line)
	case tap.Dropped:
		r.dropped += line.Count
	case tap.Gap:
		r.gaps++
	case tap.Update.String(), tap.Interaction.String():
		r.messages++
	}
	if !r.asJSON {
		text = []byte(tapText(line))
	}
	if _, err := r.out.Write(text); err != nil || r.limit == 0 || r.messages < r.limit {
		return err
	}
	return errEnough
}

func (r *recorder) start(line tapLine) (err error) {
	w := rawStdout
	if r.file.kind != outStandard {
		if r.opened, err = openStream(r.file.path, os.O_CREATE|os.O_APPEND); err != nil {
			return err
		}
		if info, err := r.opened.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > 0 { // while the tap waited
			return errors.Join(recordingExists(r.file.name), r.opened.Close())
		}
		w = abandonable(r.opened)
	} else if term.IsTerminal(int(os.Stdout.Fd())) {
		w = stdout
	}
	r.out = bufio.NewWriterSize(w, 64<<10)
	if line.Run != "" {
		notef("Tapping the run %s.", line.Run)
	} else {
		notef("Tapping the federation %q.", line.Federation)
	}
	return nil
}

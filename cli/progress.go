package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/node"
)

const (
	progressPoll = 250 * time.Millisecond
	// Without a terminal, the time between two lines doubles from the first to the last.
	firstLineGap = 2 * time.Second
	lastLineGap  = 10 * time.Minute
	longStall    = 10 * time.Second
)

// runner is a node in this process, or the client of one in another.
type runner interface {
	Run(ctx context.Context, run string) (node.RunStatus, error)
	Submit(ctx context.Context, s node.Scenario) (string, error)
	Wait(ctx context.Context, run string) error
	Results(ctx context.Context, run string, w io.Writer) (node.Summary, error)
	Scenarios(ctx context.Context, run string) (node.Tree, error)
}

// follow waits for a run to end, and shows its progress on standard error.
func follow(ctx context.Context, r runner, run string) error {
	watching, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer stop()
	watcher.Go(func() {
		p := progress{w: rawStderr, width: terminalWidth, gap: firstLineGap}
		defer p.erase()
		start := time.Now()
		for {
			select {
			case <-watching.Done():
				return
			case <-time.After(progressPoll):
			}
			// Wait reports a node that does not answer.
			if status, err := r.Run(watching, run); err == nil {
				p.show(status, time.Since(start))
			}
		}
	})
	return r.Wait(ctx, run)
}

// terminalWidth is 0 unless standard error is a terminal that can redraw a line.
func terminalWidth() int {
	width, _ := screenSize(os.Stderr)
	return width
}

// progress keeps one live line on a terminal, and writes sparse lines elsewhere.
// Pauses, stalls and recoveries get lines of their own.
type progress struct {
	w     io.Writer
	width func() int

	last      node.RunStatus
	drawn     int // the length of the live line
	gap, line time.Duration
}

func (p *progress) show(s node.RunStatus, elapsed time.Duration) {
	if s.State.Ended() {
		return
	}
	switch {
	case s.State == node.Paused && (p.last.State != node.Paused || s.Reason != p.last.Reason):
		p.print("paused: " + s.Reason)
	case s.State != node.Paused && p.last.State == node.Paused:
		p.print("running again")
	}
	if stalled(s) && (!stalled(p.last) || s.HeldFor != p.last.HeldFor || s.HeldBy != p.last.HeldBy) {
		p.print(s.Reason)
	}
	if p.last.Run != "" && s.Recoveries > p.last.Recoveries {
		p.print(fmt.Sprintf("recovering from a fault; federates restarted so far: %d", s.Recoveries))
	}
	p.last = s
	until := timeValue(s.Until)
	if until <= 0 {
		return
	}
	text := oneLine(fmt.Sprintf("%3d%%  time %s of %s  %s events  %v",
		int(100*min(1, timeValue(s.GVT)/until)), shortTime(s.GVT), shortTime(s.Until), grouped(s.EventsCommitted), elapsed.Truncate(time.Second)))
	if s.Scenarios != nil {
		text += "  " + scenarioCounts(s.Scenarios)
	}
	if width := p.width(); width > 0 {
		text = text[:min(len(text), width-1)] // a line that wraps cannot be redrawn
		fmt.Fprintf(p.w, "\r%-*s", min(p.drawn, width-1), text)
		p.drawn = len(text)
	} else if elapsed-p.line >= p.gap {
		p.print(text)
		p.line, p.gap = elapsed, min(2*p.gap, lastLineGap)
	}
}

func stalled(s node.RunStatus) bool {
	return s.State == node.Running && s.HeldFor != "pace" && s.HeldSeconds >= longStall.Seconds()
}

func (p *progress) print(text string) {
	p.erase()
	fmt.Fprintln(p.w, oneLine(text))
}

func (p *progress) erase() {
	if p.drawn > 0 {
		// The terminal may have echoed ^C after the line.
		fmt.Fprint(p.w, "\r", strings.Repeat(" ", max(0, min(p.drawn+len("^C"), p.width()-1))), "\r")
		p.drawn = 0
	}
}

package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"time"
)

// MemberCommand is the hidden command with which the program must call Member.
const MemberCommand = "bench-member"

// patience is how long a run may take beyond its duration.
const patience = 2 * time.Minute

// order is what a member's process is told on its standard input.
type order struct {
	Task       task          `json:"task"`
	Rank       int           `json:"rank"`
	Members    int           `json:"members"`
	Size       int           `json:"size"`
	Duration   time.Duration `json:"duration"`
	Dir        string        `json:"dir"`
	Invitation string        `json:"invitation"`
}

// answer is a member's output. Each sends its samples when it is done; rank 0 first sends its invitation.
type answer struct {
	Invitation string   `json:"invitation,omitempty"`
	Samples    []sample `json:"samples,omitempty"`
}

func classic(t task, members int) func(context.Context, *Bench, int) ([]sample, error) {
	return func(ctx context.Context, b *Bench, _ int) ([]sample, error) {
		answers, err := b.federation(ctx, order{Task: t, Members: members})
		return answers[0], err
	}
}

// federation runs a task in a process for each member, and returns what each has measured.
func (b *Bench) federation(ctx context.Context, job order) (answers [][]sample, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience+4*b.Duration, errors.New("the federation has stalled"))
	defer cancel()
	ctx, fail := context.WithCancelCause(ctx)
	answers = make([][]sample, job.Members)
	err = b.inFolder(func(dir string) error {
		var running, working sync.WaitGroup
		defer running.Wait()
		defer fail(nil)
		invitation := ""
		for rank := 0; rank < job.Members && ctx.Err() == nil; rank++ {
			o := job
			o.Rank, o.Duration, o.Dir, o.Invitation = rank, b.Duration, filepath.Join(dir, strconv.Itoa(rank)), invitation
			said := make(chan answer, 2)
			running.Go(func() {
				fail(fmt.Errorf("federate %d: %w", rank, o.run(ctx, said)))
				close(said)
			})
			if rank == 0 {
				invitation = (<-said).Invitation
			}
			working.Go(func() { answers[rank] = (<-said).Samples })
		}
		working.Wait()
		return context.Cause(ctx)
	})
	return answers, err
}

// run runs a member's process until ctx ends, or it fails.
func (o order) run(ctx context.Context, said chan<- answer) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, program, MemberCommand)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	in, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	out, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	_ = json.NewEncoder(in).Encode(o) // if the process has ended, Wait says why
	for answers := json.NewDecoder(out); ; {
		var a answer
		if answers.Decode(&a) != nil {
			break
		}
		said <- a
	}
	return fmt.Errorf("%w: %s", cmd.Wait(), bytes.TrimSpace(stderr.Bytes()))
}

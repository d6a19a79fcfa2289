package faults

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/p2pfed/p2pfed/model"
)

// A test steers the paced model by making these files in its control folder.
// None of them changes the results, but for one.
const (
	// releaseFile ends the pacing.
	releaseFile = "release"
	// hangOnceFile is taken by the incarnation that it hangs.
	hangOnceFile   = "hang-once"
	hangAlwaysFile = "hang-always"
	// slowFile makes every unit of time take slowEvent.
	slowFile = "slow"

	// wrongFile, followed by the ID of a node's process, has its children compute wrongly.
	wrongFile = "wrong-"

	// guessedFile is made by the model, when it has panicked in speculation.
	guessedFile = "guessed"
	// decidingFile, followed by a decision's name, is made when it is met.
	decidingFile = "deciding-"

	slowEvent = 300 * time.Millisecond
	// pacedUntil is over six minutes away for a run that is not released.
	pacedUntil = 1000
)

type pacedParams struct {
	Control string
	// Padding is the number of random words in each record.
	Padding int
	// Erratic has the results depend on the process.
	Erratic bool
	// Corruptible has it heed wrongFile.
	Corruptible bool
	// Mistake is "panic" or "lookahead", made by the culprit at time 50; or
	// "guess", a panic there that only speculation can reach.
	Mistake string
	// Decisions is the number of entities that meet one, from the times 20, 25 and so on.
	Decisions int
}

type pacedEvent struct {
	Kind  eventKind
	Token uint64
}

type eventKind int

const (
	token eventKind = iota
	tick
	mistake
	warning // that averts a wrong guess
)

type pacedState struct {
	Hash            uint64
	Warned, Decided bool
}

type pacedRecord struct {
	Hash    string   `json:"hash"`
	Padding []uint64 `json:"padding,omitempty"`
}

type pacedEntity = model.Entity[pacedParams, pacedState, pacedEvent, int64]

const (
	pacedEntities = 20
	culprit       = 17
)

// pacedModel passes hashes around, as mixer does. Its first entity also sleeps
// at each unit of time, ever longer. So a run goes on, taking checkpoints and
// hardly any CPU, for as long as a test needs it, on a machine of any speed.
var pacedModel = model.New(model.Spec[pacedParams, pacedState, pacedEvent, int64]{
	Name:      "paced",
	Entities:  func(pacedParams) int { return pacedEntities },
	Lookahead: func(pacedParams) int64 { return 3 },
	Init: func(e *pacedEntity) {
		e.Schedule(1, pacedEvent{Token: uint64(e.ID())})
		if e.ID() == 0 {
			e.Schedule(1, pacedEvent{Kind: tick})
		}
		if e.ID() == culprit {
			e.Schedule(50, pacedEvent{Kind: mistake})
		}
	},
	Handle: func(e *pacedEntity, event pacedEvent) {
		switch event.Kind {
		case token:
			pass(e, event.Token)
		case tick:
			pace(e.Params.Control, e.Now())
			e.Schedule(1, event)
			if e.Now() == 46 {
				e.Send(culprit, 3, pacedEvent{Kind: warning})
			}
		case warning:
			e.State.Warned = true
		case mistake:
			blunder(e)
		}
	},
})

func pass(e *pacedEntity, token uint64) {
	if p := e.Params; p.Erratic || p.Corruptible && signalled(p.Control, fmt.Sprint(wrongFile, os.Getppid())) {
		token += uint64(os.Getpid())
	}
	if d := e.ID() / 6; e.ID()%6 == 0 && d < e.Params.Decisions && e.Now() >= int64(20+5*d) {
		name := fmt.Sprint("d", d)
		if !e.State.Decided {
			_ = os.WriteFile(filepath.Join(e.Params.Control, decidingFile+name), nil, 0o600) // the test waits for it
		}
		e.State.Decided, token = true, token+uint64(e.Decide(name, "left", "right"))
	}
	random := rand.NewPCG(e.State.Hash, token)
	h := random.Uint64()
	e.State.Hash = h
	if h%4 == 0 {
		record := pacedRecord{Hash: fmt.Sprintf("%016x", h)}
		for range e.Params.Padding {
			record.Padding = append(record.Padding, random.Uint64())
		}
		e.Emit(record)
	}
	e.Send(int(h>>8%pacedEntities), 3+int64(h>>32%4), pacedEvent{Token: h})
}

func blunder(e *pacedEntity) {
	switch m := e.Params.Mistake; {
	case m == "lookahead":
		e.Send(0, 1, pacedEvent{})
	case m == "panic":
		panic("out of cheese")
	case m == "guess" && !e.State.Warned:
		_ = os.WriteFile(filepath.Join(e.Params.Control, guessedFile), nil, 0o600) // the test waits for it
		panic("a wrong guess")
	}
}

func signalled(control, file string) bool {
	_, err := os.Stat(filepath.Join(control, file))
	return err == nil
}

// paced holds the latest time slept for, by control folder, so that a rollback does not sleep again.
var paced sync.Map

func pace(control string, now int64) {
	if signalled(control, hangAlwaysFile) || os.Remove(filepath.Join(control, hangOnceFile)) == nil {
		select {}
	}
	if signalled(control, slowFile) {
		time.Sleep(slowEvent)
	}
	if latest, ok := paced.Load(control); signalled(control, releaseFile) || ok && now <= latest.(int64) {
		return
	}
	paced.Store(control, now)
	time.Sleep(time.Duration(10+now*now/900) * time.Millisecond)
}

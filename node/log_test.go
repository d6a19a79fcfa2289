package node

import (
	"io"
	"log/slog"
	"testing"
)

func TestANodeDoesNotWaitForItsLogger(t *testing.T) {
	t.Parallel()
	r, w := io.Pipe()
	defer r.Close()
	n := mustStart(t, Config{Logger: slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	run, err := n.Submit(patient(t), shortRun)
	noError(t, err)
	digestOf(t, n, run)
	noError(t, n.Close())
}

package node

import (
	"bytes"
	"io"
	"testing"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// awaitFreed returns when no node has a checkpoint any more.
func awaitFreed(t *testing.T, nodes []*Node, c pool.Checkpoint) {
	t.Helper()
	ctx := patient(t)
	for _, n := range nodes {
		for freed := false; !freed; {
			done, wait := poolclient.Promise[checkpoint.Records](n.pool)
			n.core.Store().Records(pool.Checkpoint{Manifest: c.Manifest}, done)
			_, err := wait(ctx)
			noError(t, ctx.Err())
			freed = err != nil
		}
	}
}

func removeEverywhere(t *testing.T, nodes []*Node, run string) {
	t.Helper()
	noError(t, nodes[0].Remove(patient(t), run))
	for _, n := range nodes {
		noError(t, n.pool.Sync(patient(t)))
		for range 2 { // the second is a step after the one that frees the blocks
			answered := make(chan struct{})
			n.core.Store().Fetch([32]byte{}, nil, func([]byte, error) { close(answered) })
			_, err := poolclient.Receive(patient(t), n.pool, answered)
			noError(t, err)
		}
	}
}

func TestRemoveDuringResultsSaysSo(t *testing.T) {
	n := mustStart(t, Config{})
	run := finishRun(t, n, wordyRun)
	_, err := n.Results(patient(t), run, &interrupted{first: func() { removeEverywhere(t, []*Node{n}, run) }})
	wantError(t, err, run, "was removed")
}

func TestResultsOutlastTheirLine(t *testing.T) {
	n := mustStart(t, Config{})
	s := scenarioOf("until: 1000000000\ncheckpoint: {every: 100ms}\nfederates: [{model: mixer, params: {entities: 4, work: 1000, emit_every: 64, choices: 2, decide_at: 1}}]")
	s.Clone = "entire"
	run, err := n.Submit(patient(t), s)
	noError(t, err)
	var last pool.Checkpoint
	_, err = n.pool.Await(patient(t), func(v *core.View) bool {
		going := v.State.Going(v.State.Run(run))
		if len(going) != 2 || going[0].Floor().Time < 500 || going[1].Floor().Time < 500 {
			return false
		}
		last = going[1].Line.Checkpoints[0]
		return true
	})
	noError(t, err)
	during := &interrupted{first: func() { awaitFreed(t, []*Node{n}, last) }}
	summary, err := n.Results(patient(t), run, during)
	if err != nil || !bytes.Contains(during.Bytes(), []byte("salt=1")) {
		t.Errorf("got %+v, %v", summary, err)
	}
	noError(t, n.Stop(patient(t), run))
	_, err = n.Results(patient(t), run, io.Discard)
	noError(t, err)
}

package poolclient

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestAgreeOutlastsAnElectionButNotAPauseAndInsistOutlastsBoth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		life, stop := context.WithCancelCause(t.Context())
		var waiting atomic.Int32
		c := New(life, 3*time.Second, func(pool.Command, func(error)) func() {
			waiting.Add(1)
			return func() { waiting.Add(-1) }
		})
		agreed, insisted := make(chan error, 1), make(chan error, 1)
		go func() { agreed <- c.Sync(t.Context()) }()
		go func() { insisted <- c.Insist(t.Context(), pool.Command{}) }()
		for _, step := range []struct {
			paused string
			want   int32
		}{{"electing", 2}, {"", 2}, {"no majority", 2}, {"still none", 1}} {
			c.Publish(&core.View{Paused: step.paused})
			time.Sleep(2 * time.Second)
			if got := waiting.Load(); got != step.want {
				t.Errorf("after %q, %d commands wait", step.paused, got)
			}
		}
		if err := <-agreed; err == nil || err.Error() != "the pool is paused: no majority" || c.PausedFor() != 4*time.Second {
			t.Errorf("after a pause of %v, Agree gives %v", c.PausedFor(), err)
		}
		stop(io.EOF)
		_, err := c.Current(t.Context())
		if insisted := <-insisted; !errors.Is(insisted, io.EOF) || !errors.Is(err, io.EOF) {
			t.Errorf("once the node has stopped, Insist gives %v and Current %v", insisted, err)
		}
	})
}

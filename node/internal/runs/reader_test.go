package runs

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// oneCheckpoint is a store that has only one, with no records.
type oneCheckpoint struct {
	Store
	manifest cid.CID
}

func (s oneCheckpoint) Records(c pool.Checkpoint, done func(checkpoint.Records, error)) {
	if c.Manifest == s.manifest {
		done(checkpoint.Records{}, nil)
	} else {
		done(checkpoint.Records{}, errors.New("no copy is left"))
	}
}

func TestAFailedReadIsTriedAgainWhereTheRunIsNow(t *testing.T) {
	withLine := func(manifest byte, floor vtime.Time) *pool.State {
		s := &pool.State{}
		s.Runs = []*pool.Run{{
			ID: "r", Federation: 9, Plan: &plan.Plan{Time: vtime.Integer, Federates: make([]plan.Federate, 1)},
			Line: &pool.Line{Floor: vtime.Key{Time: floor}, Checkpoints: []pool.Checkpoint{{Manifest: cid.CID{manifest}}}},
		}}
		return s
	}
	for want, later := range map[string]*pool.State{
		"<nil>":           withLine(2, 6),
		"no copy is left": withLine(1, 5),
		"a takeover":      withLine(2, 4),
		"was removed":     {},
	} {
		p := poolclient.New(t.Context(), time.Minute, func(_ pool.Command, done func(error)) func() {
			done(nil)
			return func() {}
		})
		p.Publish(&core.View{State: withLine(1, 5)})
		r, err := NewFinder(p, oneCheckpoint{manifest: cid.CID{2}}).Open(t.Context(), "r")
		if err != nil {
			t.Fatal(err)
		}
		p.Publish(&core.View{State: later})
		if _, err := r.Write(t.Context(), io.Discard); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

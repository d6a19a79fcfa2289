package node

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

// apiDouble stands in for a node. The name of a run says how a call behaves.
type apiDouble struct {
	apiBackend // the rest is tested on real nodes
	server     *httpport.Server
	submitted  chan Scenario
	waiting    chan struct{}
	close      func() error
}

const apiDoubleRecord = `{"time":1,"entity":0,"data":{}}` + "\n"

func serveAPIDouble(t *testing.T, dir string) *apiDouble {
	t.Helper()
	d := &apiDouble{submitted: make(chan Scenario, 1), waiting: make(chan struct{}, 1)}
	ready := make(chan struct{})
	d.close = sync.OnceValue(func() error { <-ready; return d.server.Close() })
	var err error
	routes := api{node: d, metrics: statusCollector{status: d.Status}, dashboard: &dashboardAPI{}}.routes
	if d.server, err = httpport.Serve(httpport.Config{Dir: dir, Peer: "id", Addr: "127.0.0.1:0", Routes: routes}); err != nil {
		t.Fatal(err)
	}
	close(ready)
	t.Cleanup(func() { d.Close() })
	return d
}

func (d *apiDouble) Info() Info                                        { return Info{Name: "double", ID: "id"} }
func (d *apiDouble) Status(context.Context) (Status, error)            { return Status{Node: "double"}, nil }
func (d *apiDouble) InviteWith(context.Context, Terms) (string, error) { return "welcome", nil }
func (d *apiDouble) Stop(ctx context.Context, run string) error        { return d.Wait(ctx, run) }
func (d *apiDouble) Remove(ctx context.Context, run string) error      { return d.Wait(ctx, run) }
func (d *apiDouble) Takeover(context.Context) error                    { return errors.New("not paused") }
func (d *apiDouble) Close() error                                      { return d.close() }

func (d *apiDouble) Submit(_ context.Context, s Scenario) (string, error) {
	d.submitted <- s
	return "good", nil
}

func (d *apiDouble) Wait(ctx context.Context, run string) error {
	switch run {
	case "good", "damaged", "wordy":
		return nil
	case "endless":
		d.waiting <- struct{}{}
		<-ctx.Done()
		return ctx.Err()
	}
	return invalid.Errorf("no run %q", run)
}

func (d *apiDouble) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	if err := d.Wait(ctx, run); err != nil {
		return Summary{}, err
	}
	if run == "wordy" {
		return Summary{Run: run, State: Failed, Reason: strings.Repeat("\x01\x7f\né", httpport.MaxText)}, nil
	}
	_, err := io.WriteString(w, strings.Repeat(apiDoubleRecord, 10_000))
	if run == "damaged" {
		err = errors.New("no copy of a block is left")
	}
	return Summary{Run: run, State: Done, Records: 10_000}, err
}

package node

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

func dialAPIDouble(t *testing.T) (*apiDouble, *Client) {
	t.Helper()
	dir := t.TempDir()
	d := serveAPIDouble(t, dir)
	c, err := Dial(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	return d, c
}

func TestClientCarriesCallsAndErrors(t *testing.T) {
	d, c := dialAPIDouble(t)
	ctx := t.Context()
	sent := Scenario{File: "é.yaml", Text: []byte("\xff\xfeu\x00"), Sync: "sequential", Set: []string{"a=1"}, Check: true}
	if run, err := c.Submit(ctx, sent); err != nil || run != "good" {
		t.Fatalf("Submit: %q, %v", run, err)
	}
	if got := <-d.submitted; !reflect.DeepEqual(got, sent) {
		t.Errorf("the node got %+v", got)
	}
	if _, err := httpport.Post[Rule](ctx, c.port, "rules", Rule{When: strings.Repeat(" ", httpport.MaxBody)}); !errors.Is(err, ErrInvalid) {
		t.Errorf("a huge scenario: %v", err)
	}
	if status, err := c.Status(ctx); err != nil || status.Node != c.Info().Name {
		t.Errorf("Status: %+v, %v", status, err)
	}
	if invitation, err := c.Invite(ctx); err != nil || invitation != "welcome" {
		t.Errorf("Invite: %q, %v", invitation, err)
	}
	if err := c.Takeover(ctx); err == nil || err.Error() != "not paused" || errors.Is(err, ErrInvalid) {
		t.Errorf("Takeover: %v", err)
	}
	for _, call := range []func(context.Context, string) error{c.Wait, c.Stop, c.Remove} {
		if err := call(ctx, "good"); err != nil {
			t.Error(err)
		}
		for _, run := range []string{"other", "", "..", "good/stop", "../status", "good?x", "%", "a\nb"} {
			if err := call(ctx, run); !errors.Is(err, ErrInvalid) {
				t.Errorf("run %q: %v", run, err)
			}
		}
	}
}

func TestClientResults(t *testing.T) {
	_, c := dialAPIDouble(t)
	var lines strings.Builder
	summary, err := c.Results(t.Context(), "good", &lines)
	if err != nil || summary.State != Done || lines.String() != strings.Repeat(apiDoubleRecord, int(summary.Records)) {
		t.Errorf("got %+v, %v after %d bytes", summary, err, lines.Len())
	}
	if _, err := c.Results(t.Context(), "damaged", io.Discard); err == nil || !strings.Contains(err.Error(), "no copy") {
		t.Errorf("an error after the first records: %v", err)
	}
	if _, err := c.Results(t.Context(), "other", io.Discard); !errors.Is(err, ErrInvalid) {
		t.Errorf("an unknown run: %v", err)
	}
	if summary, err := c.Results(t.Context(), "wordy", io.Discard); err != nil || !strings.HasPrefix(summary.Reason, "\x01\x7f\né") {
		t.Errorf("a long reason and no records: %.20q, %v", summary.Reason, err)
	}
}

func TestClientOutlivesItsNode(t *testing.T) {
	d, c := dialAPIDouble(t)
	waited := make(chan error)
	ctx, cancel := context.WithCancel(t.Context())
	go func() { waited <- c.Wait(ctx, "endless") }()
	<-d.waiting
	cancel()
	if err := <-waited; !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call: %v", err)
	}

	go func() { waited <- c.Wait(t.Context(), "endless") }()
	<-d.waiting
	if err := c.Shutdown(t.Context()); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(c.port.Dir, "api.json")); err == nil {
		t.Error("Shutdown returned before the node had closed")
	}
	if err := <-waited; !errors.Is(err, ErrNotRunning) {
		t.Errorf("a call that was waiting: %v", err)
	}
}

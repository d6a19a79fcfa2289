package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime"
	"strings"
	"sync"
	"testing"
)

// apiDouble stands in for a node. The name of a run says how a call behaves.
type apiDouble struct {
	apiBackend // the rest is tested on real nodes
	server     *apiServer
	submitted  chan Scenario
	waiting    chan struct{}
	close      func() error
}

const apiDoubleRecord = `{"time":1,"entity":0,"data":{}}` + "\n"

func serveAPIDouble(t *testing.T, dir string) *apiDouble {
	t.Helper()
	d := &apiDouble{submitted: make(chan Scenario, 1), waiting: make(chan struct{}, 1)}
	ready := make(chan struct{})
	d.close = sync.OnceValue(func() error { <-ready; return d.server.close() })
	var err error
	if d.server, err = serveAPI(d, dir, "127.0.0.1:0"); err != nil {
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
	return invalid{fmt.Errorf("no run %q", run)}
}

func (d *apiDouble) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	if err := d.Wait(ctx, run); err != nil {
		return Summary{}, err
	}
	if run == "wordy" {
		return Summary{Run: run, State: Failed, Reason: strings.Repeat("\x01\x7f\né", apiMaxText)}, nil
	}
	_, err := io.WriteString(w, strings.Repeat(apiDoubleRecord, 10_000))
	if run == "damaged" {
		err = errors.New("no copy of a block is left")
	}
	return Summary{Run: run, State: Done, Records: 10_000}, err
}

func TestAPIGuard(t *testing.T) {
	s := serveAPIDouble(t, t.TempDir()).server
	owner := "Bearer " + s.token
	for _, c := range []struct {
		name, route, host, authorization, body string
		want                                   int
	}{
		{"the owner", "GET /v1/status", "", owner, "", http.StatusOK},
		{"through a tunnel", "GET /v1/status", "localhost:9", owner, "", http.StatusOK},
		{"IPv6", "GET /v1/status", "[::1]", owner, "", http.StatusOK},
		{"no token", "GET /v1/status", "", "", "", http.StatusUnauthorized},
		{"an empty token", "POST /v1/shutdown", "", "Bearer ", "", http.StatusUnauthorized},
		{"a wrong token", "POST /v1/invitations", "", owner + "x", "", http.StatusUnauthorized},
		{"no token and no route", "GET /", "", "", "", http.StatusUnauthorized},
		{"the page, which holds no data", "GET /ui/", "", "", "", http.StatusOK},
		{"the page's data", "GET /ui/data", "", "", "", http.StatusUnauthorized},
		{"a way out of the page's folder", "GET /ui/../v1/status", "", "", "", http.StatusUnauthorized},
		{"a made-up ticket", "POST /ui/entry", "", "", `{"ticket":""}`, http.StatusUnauthorized},
		{"the page under a rebound name", "GET /ui/", "localhost.example", "", "", http.StatusForbidden},
		{"a rebound name", "GET /v1/status", "localhost.example", owner, "", http.StatusForbidden},
		{"the wrong method", "GET /v1/shutdown", "", owner, "", http.StatusMethodNotAllowed},
		{"an unknown key", "POST /v1/runs", "", owner, `{"txet":""}`, http.StatusBadRequest},
		{"two objects", "POST /v1/runs", "", owner, `{}{}`, http.StatusBadRequest},
		{"too large", "POST /v1/rules", "", owner, strings.Repeat(" ", apiMaxBody+1), http.StatusRequestEntityTooLarge},
	} {
		t.Run(c.name, func(t *testing.T) {
			method, path, _ := strings.Cut(c.route, " ")
			request, err := http.NewRequestWithContext(t.Context(), method, s.url+path, strings.NewReader(c.body))
			if err != nil {
				t.Fatal(err)
			}
			request.Host = c.host // only the header: the request goes to the URL
			request.Header.Set("Authorization", c.authorization)
			reply, err := clientTransport.RoundTrip(request)
			if err != nil {
				t.Fatal(err)
			}
			defer reply.Body.Close()
			if reply.StatusCode != c.want {
				t.Errorf("got %s, want %d", reply.Status, c.want)
			}
		})
	}
}

func TestRequestsOfOtherSitesAreKnown(t *testing.T) {
	for header, want := range map[[2]string]bool{
		{"Origin", "http://127.0.0.1:1"}: false, {"Origin", "http://127.0.0.1:2"}: true, {"Origin", "null"}: true,
		{"Sec-Fetch-Site", "none"}: false, {"Sec-Fetch-Site", "same-origin"}: false, {"Sec-Fetch-Site", "same-site"}: true, {"Sec-Fetch-Site", "cross-site"}: true,
	} {
		if got := fromAnotherSite(&http.Request{Host: "127.0.0.1:1", Header: http.Header{header[0]: {header[1]}}}); got != want {
			t.Errorf("%v: got %v", header, got)
		}
	}
}

func TestAPIFileIsPrivateAndGoesWithTheNode(t *testing.T) {
	d := serveAPIDouble(t, t.TempDir())
	info, err := os.Stat(d.server.file)
	if err != nil {
		t.Fatal(err)
	}
	if mode := info.Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the token's file has mode %v", mode)
	}
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(d.server.file); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("after Close, the token's file gives %v", err)
	}
}

func TestAPIAddress(t *testing.T) {
	for _, addr := range []string{":0", "0.0.0.0:0", "127.0.0.1", "127.0.0.1:65536", "127.0.0.1:http"} {
		if _, err := listenAPI(addr); !errors.Is(err, ErrInvalid) {
			t.Errorf("%q: got %v", addr, err)
		}
	}
	taken := strings.TrimPrefix(serveAPIDouble(t, t.TempDir()).server.url, "http://")
	if _, err := listenAPI(taken); err == nil || !strings.Contains(err.Error(), "choose another port") {
		t.Errorf("a port in use: got %v", err)
	}
}

package httpport

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
)

// serve opens a port whose node has the peer ID "id", and takes any small object.
func serve(t *testing.T) *Server {
	t.Helper()
	type info struct {
		ID string `json:"id"`
	}
	mux := http.NewServeMux()
	mux.Handle("GET /v1/info", Route(func(*http.Request) (info, error) { return info{"id"}, nil }))
	mux.Handle("POST /v1/echo", BodyRoute(MaxBody, "an ID", func(_ *http.Request, b info) (info, error) { return b, nil }))
	s, err := Serve(Config{Dir: t.TempDir(), Peer: "id", Addr: "127.0.0.1:0", Routes: func(*dashboard.Tickets) http.Handler { return mux }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func TestAPIGuard(t *testing.T) {
	s := serve(t)
	owner := "Bearer " + s.token
	for _, c := range []struct {
		name, route, host, authorization, body string
		want                                   int
	}{
		{"the owner", "GET /v1/info", "", owner, "", http.StatusOK},
		{"through a tunnel", "GET /v1/info", "localhost:9", owner, "", http.StatusOK},
		{"IPv6", "GET /v1/info", "[::1]", owner, "", http.StatusOK},
		{"no token", "GET /v1/info", "", "", "", http.StatusUnauthorized},
		{"an empty token", "POST /v1/echo", "", "Bearer ", "", http.StatusUnauthorized},
		{"a wrong token", "POST /v1/echo", "", owner + "x", "", http.StatusUnauthorized},
		{"no token and no route", "GET /", "", "", "", http.StatusUnauthorized},
		{"the page, which holds no data", "GET /ui/", "", "", "", http.StatusOK},
		{"the page's data", "GET /ui/data", "", "", "", http.StatusUnauthorized},
		{"a way out of the page's folder", "GET /ui/../v1/info", "", "", "", http.StatusUnauthorized},
		{"a made-up ticket", "POST /ui/entry", "", "", `{"ticket":""}`, http.StatusUnauthorized},
		{"the page under a rebound name", "GET /ui/", "localhost.example", "", "", http.StatusForbidden},
		{"a rebound name", "GET /v1/info", "localhost.example", owner, "", http.StatusForbidden},
		{"the wrong method", "GET /v1/echo", "", owner, "", http.StatusMethodNotAllowed},
		{"an unknown key", "POST /v1/echo", "", owner, `{"txet":""}`, http.StatusBadRequest},
		{"two objects", "POST /v1/echo", "", owner, `{}{}`, http.StatusBadRequest},
		{"too large", "POST /v1/echo", "", owner, strings.Repeat(" ", MaxBody+1), http.StatusRequestEntityTooLarge},
	} {
		t.Run(c.name, func(t *testing.T) {
			method, path, _ := strings.Cut(c.route, " ")
			request, err := http.NewRequestWithContext(t.Context(), method, s.URL+path, strings.NewReader(c.body))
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
	s := serve(t)
	info, err := os.Stat(s.file)
	if err != nil {
		t.Fatal(err)
	}
	if mode := info.Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
		t.Errorf("the token's file has mode %v", mode)
	}
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(s.file); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("after Close, the token's file gives %v", err)
	}
}

func TestAPIAddress(t *testing.T) {
	for _, addr := range []string{":0", "0.0.0.0:0", "127.0.0.1", "127.0.0.1:65536", "127.0.0.1:http"} {
		if _, err := listen(addr); !errors.Is(err, invalid.Err) {
			t.Errorf("%q: got %v", addr, err)
		}
	}
	taken := strings.TrimPrefix(serve(t).URL, "http://")
	if _, err := listen(taken); err == nil || !strings.Contains(err.Error(), "choose another port") {
		t.Errorf("a port in use: got %v", err)
	}
}

func TestDialFindsOnlyTheFoldersNode(t *testing.T) {
	s := serve(t)
	for name, file := range map[string]announcement{
		"another node has the port": {Version: fileVersion, URL: s.URL, Token: "old", ID: "id"},
		"another identity":          {Version: fileVersion, URL: s.URL, Token: s.token, ID: "old"},
		"a damaged file":            {},
	} {
		dir := t.TempDir()
		if err := file.write(filepath.Join(dir, fileName)); err != nil {
			t.Fatal(err)
		}
		if _, _, err := Dial(t.Context(), dir); !errors.Is(err, ErrNotRunning) {
			t.Errorf("%s: %v", name, err)
		}
	}
	dir := t.TempDir()
	if _, _, err := Dial(t.Context(), dir); !errors.Is(err, ErrNotRunning) {
		t.Errorf("an empty folder: %v", err)
	}
	if err := (announcement{Version: fileVersion + 1}).write(filepath.Join(dir, fileName)); err != nil {
		t.Fatal(err)
	}
	if _, _, err := Dial(t.Context(), dir); err == nil || !strings.Contains(err.Error(), "newer version") {
		t.Errorf("a newer file: %v", err)
	}
}

package httpport

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
)

const (
	// A node is silent when it misses two probes in a row. One alone may have
	// timed out because the client was suspended.
	probeTimeout = 3 * time.Second
	probeEvery   = time.Second
	maxReply     = 256 << 20
)

// clientTransport has no proxy, and follows no redirect. It keeps no idle
// connections, so a Conn needs no closing.
var clientTransport = &http.Transport{
	DisableKeepAlives:  true,
	DisableCompression: true,
	ReadBufferSize:     8 * MaxText, // a trailer must fit, with its JSON escapes
}

// Conn calls the node that runs on a folder. It is safe for concurrent use.
type Conn struct {
	Dir       string
	announced announcement
}

// Dial finds a folder's node, and returns its answer to GET /v1/info. If there is none, the error is ErrNotRunning.
func Dial(ctx context.Context, dir string) (_ *Conn, info json.RawMessage, err error) {
	c := &Conn{Dir: dir}
	if c.announced, err = readAnnouncement(dir); err != nil {
		return nil, nil, err
	}
	info, err = c.probe(ctx)
	return c, info, err
}

// DashboardLinks returns one with the token, and one with a ticket.
func (c *Conn) DashboardLinks(ticket string) (withToken, withTicket string) {
	page := c.announced.URL + dashboard.Path
	return page + "#token=" + c.announced.Token, page + "#ticket=" + ticket
}

func readAnnouncement(dir string) (announcement, error) {
	var api announcement
	path := filepath.Join(dir, fileName)
	text, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return api, noNodeOn(dir)
	} else if err != nil {
		return api, fmt.Errorf("%w; only the user who runs the node can use it", err)
	}
	err = json.Unmarshal(text, &api)
	if api.Version > fileVersion {
		return api, fmt.Errorf("%s was written by a newer version of this program; use that version", path)
	}
	addr, badAddr := netip.ParseAddrPort(strings.TrimPrefix(api.URL, "http://"))
	if err != nil || badAddr != nil || !addr.Addr().IsLoopback() {
		return api, fmt.Errorf("%w: %s is damaged, and starting the node writes it anew", noNodeOn(dir), path)
	}
	return api, nil
}

func noNodeOn(dir string) error { return fmt.Errorf("%w on %s", ErrNotRunning, dir) }

// Post is Call with a body to encode.
func Post[Reply, Body any](ctx context.Context, c *Conn, path string, body Body) (reply Reply, err error) {
	text, err := json.Marshal(body)
	if err != nil {
		return reply, err
	} else if len(text) > MaxScenario {
		return reply, tooLarge(MaxScenario)
	}
	return Call[Reply](ctx, c, http.MethodPost, path, text)
}

// Call makes a request of a route under /v1/, and decodes the reply.
func Call[Reply any](ctx context.Context, c *Conn, method, path string, body []byte) (Reply, error) {
	var reply Reply
	err := c.exchange(ctx, method, path, body, func(r *http.Response) error {
		return json.NewDecoder(io.LimitReader(r.Body, maxReply)).Decode(&reply)
	})
	return reply, err
}

// Lines copies the reply of a LinesRoute to w, and returns its trailer.
func (c *Conn) Lines(ctx context.Context, path string, w io.Writer) (trailer http.Header, err error) {
	err = c.exchange(ctx, http.MethodGet, path, nil, func(reply *http.Response) error {
		if _, err := io.Copy(w, reply.Body); err != nil {
			return err
		}
		var failure apiError
		trailer = reply.Trailer
		if json.Unmarshal([]byte(trailer.Get(errorTrailer)), &failure) == nil {
			return failure
		}
		return nil
	})
	return trailer, err
}

// Final calls a FinalRoute, and returns when the node has stopped.
func (c *Conn) Final(ctx context.Context, path string) error {
	return c.exchange(ctx, http.MethodPost, path, nil, func(reply *http.Response) error {
		if _, err := io.Copy(io.Discard, reply.Body); !errors.Is(err, ErrNotRunning) {
			return err
		}
		return nil
	})
}

// exchange makes a call that may take any time, as long as the node answers probes.
func (c *Conn) exchange(ctx context.Context, method, path string, body []byte, read func(*http.Response) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	watched := make(chan struct{})
	defer func() { cancel(nil); <-watched }()
	go func() {
		defer close(watched)
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(probeEvery):
			}
			// A node that is gone breaks the call by itself, once its reply has been read.
			if _, err := c.probe(ctx); err != nil && !errors.Is(err, ErrNotRunning) {
				cancel(err)
			}
		}
	}()
	return c.roundTrip(ctx, method, path, body, read)
}

// probe checks that what answers on the port is the node of the folder.
func (c *Conn) probe(ctx context.Context) (json.RawMessage, error) {
	for range 2 {
		var info json.RawMessage
		var node struct{ ID string }
		try, cancel := context.WithTimeout(ctx, probeTimeout)
		err := c.roundTrip(try, http.MethodGet, "info", nil, func(r *http.Response) error {
			return json.NewDecoder(io.LimitReader(r.Body, MaxBody)).Decode(&info)
		})
		timedOut := try.Err() != nil
		cancel()
		switch {
		case err == nil && json.Unmarshal(info, &node) == nil && node.ID == c.announced.ID:
			return info, nil
		case ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case !timedOut:
			return nil, noNodeOn(c.Dir)
		}
	}
	return nil, fmt.Errorf("the node on %s has not answered for %v; if it is suspended, resume it, or else use another node of the pool",
		c.Dir, 2*probeTimeout)
}

func (c *Conn) roundTrip(ctx context.Context, method, path string, body []byte, read func(*http.Response) error) error {
	request, err := http.NewRequestWithContext(ctx, method, c.announced.URL+"/v1/"+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+c.announced.Token)
	broken := func() error {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return fmt.Errorf("%w any more", noNodeOn(c.Dir))
	}
	reply, err := clientTransport.RoundTrip(request)
	if err != nil {
		return broken()
	}
	defer reply.Body.Close()
	reply.Body = replyBody{reply.Body, broken}
	switch reply.StatusCode {
	case http.StatusOK, http.StatusAccepted:
		return read(reply)
	case http.StatusUnauthorized: // another node has the port now
		return broken()
	}
	var failure apiError
	if json.NewDecoder(io.LimitReader(reply.Body, MaxBody)).Decode(&failure) != nil || failure.Text == "" {
		return fmt.Errorf("the node on %s answered %q; use the same version of this program as the node", c.Dir, reply.Status)
	}
	return failure
}

// replyBody tells a broken connection apart from the errors of whoever reads it.
type replyBody struct {
	io.ReadCloser
	broken func() error
}

func (b replyBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = b.broken()
	}
	return n, err
}

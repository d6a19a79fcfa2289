package node

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

const (
	// A node is silent when it misses two probes in a row. One alone may have
	// timed out because the client was suspended.
	clientProbeTimeout = 3 * time.Second
	clientProbeEvery   = time.Second
	clientMaxReply     = 256 << 20
)

// clientTransport has no proxy, and follows no redirect. It keeps no idle
// connections, so a Client needs no closing.
var clientTransport = &http.Transport{
	DisableKeepAlives:  true,
	DisableCompression: true,
	ReadBufferSize:     8 * apiMaxText, // a trailer must fit, with its JSON escapes
}

func readAPIFile(dir string) (apiFile, error) {
	var api apiFile
	path := filepath.Join(dir, apiFileName)
	text, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return api, noNodeOn(dir)
	} else if err != nil {
		return api, fmt.Errorf("%w; only the user who runs the node can use it", err)
	}
	err = json.Unmarshal(text, &api)
	if api.Version > apiFileVersion {
		return api, fmt.Errorf("%s was written by a newer version of this program; use that version", path)
	}
	addr, badAddr := netip.ParseAddrPort(strings.TrimPrefix(api.URL, "http://"))
	if err != nil || badAddr != nil || !addr.Addr().IsLoopback() {
		return api, fmt.Errorf("%w: %s is damaged, and starting the node writes it anew", noNodeOn(dir), path)
	}
	return api, nil
}

func noNodeOn(dir string) error { return fmt.Errorf("%w on %s", ErrNotRunning, dir) }

func (c *Client) onRun(ctx context.Context, method, run, action string) error {
	path, err := apiRunPath(run)
	if err == nil {
		_, err = callAPI[apiRun](ctx, c, method, path+action, nil)
	}
	return err
}

func apiRunPath(run string) (string, error) {
	// These would change the route, or not fit in a request.
	if strings.Trim(run, "./") == "" || len(run) > 1024 {
		return "", invalid{fmt.Errorf("%.40q cannot be a run; the status lists the runs", run)}
	}
	return "runs/" + url.PathEscape(run), nil
}

func postRun[Reply, Body any](ctx context.Context, c *Client, run, action string, body Body) (reply Reply, err error) {
	path, err := apiRunPath(run)
	if err != nil {
		return reply, err
	}
	return postAPI[Reply](ctx, c, path+action, body)
}

func postAPI[Reply, Body any](ctx context.Context, c *Client, path string, body Body) (reply Reply, err error) {
	text, err := json.Marshal(body)
	if err != nil {
		return reply, err
	} else if len(text) > apiMaxScenario {
		return reply, apiTooLarge(apiMaxScenario)
	}
	return callAPI[Reply](ctx, c, http.MethodPost, path, text)
}

func callAPI[Reply any](ctx context.Context, c *Client, method, path string, body []byte) (Reply, error) {
	var reply Reply
	err := c.exchange(ctx, method, path, body, func(r *http.Response) error {
		return json.NewDecoder(io.LimitReader(r.Body, clientMaxReply)).Decode(&reply)
	})
	return reply, err
}

// stream copies an apiStream to w, and returns its trailer.
func (c *Client) stream(ctx context.Context, path string, w io.Writer) (trailer http.Header, err error) {
	err = c.exchange(ctx, http.MethodGet, path, nil, func(reply *http.Response) error {
		if _, err := io.Copy(w, reply.Body); err != nil {
			return err
		}
		var failure apiError
		if trailer = reply.Trailer; json.Unmarshal([]byte(trailer.Get(apiErrorTrailer)), &failure) == nil {
			return failure
		}
		return nil
	})
	return trailer, err
}

// exchange makes a call that may take any time, as long as the node answers probes.
func (c *Client) exchange(ctx context.Context, method, path string, body []byte, read func(*http.Response) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	watched := make(chan struct{})
	defer func() { cancel(nil); <-watched }()
	go func() {
		defer close(watched)
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(clientProbeEvery):
			}
			// A node that is gone breaks the call by itself, after its last words.
			if _, err := c.probe(ctx); err != nil && !errors.Is(err, ErrNotRunning) {
				cancel(err)
			}
		}
	}()
	return c.roundTrip(ctx, method, path, body, read)
}

// probe checks that what answers on the port is the node of the folder.
func (c *Client) probe(ctx context.Context) (Info, error) {
	for range 2 {
		var info Info
		try, cancel := context.WithTimeout(ctx, clientProbeTimeout)
		err := c.roundTrip(try, http.MethodGet, "info", nil, func(r *http.Response) error {
			return json.NewDecoder(io.LimitReader(r.Body, apiMaxBody)).Decode(&info)
		})
		timedOut := try.Err() != nil
		cancel()
		switch {
		case err == nil && info.ID == c.api.ID:
			return info, nil
		case ctx.Err() != nil:
			return Info{}, context.Cause(ctx)
		case !timedOut:
			return Info{}, noNodeOn(c.dir)
		}
	}
	return Info{}, fmt.Errorf("the node on %s has not answered for %v; if it is suspended, resume it, or else use another node of the pool",
		c.dir, 2*clientProbeTimeout)
}

func (c *Client) roundTrip(ctx context.Context, method, path string, body []byte, read func(*http.Response) error) error {
	request, err := http.NewRequestWithContext(ctx, method, c.api.URL+"/v1/"+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+c.api.Token)
	broken := func() error {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return fmt.Errorf("%w any more", noNodeOn(c.dir))
	}
	reply, err := clientTransport.RoundTrip(request)
	if err != nil {
		return broken()
	}
	defer reply.Body.Close()
	reply.Body = clientBody{reply.Body, broken}
	switch reply.StatusCode {
	case http.StatusOK, http.StatusAccepted:
		return read(reply)
	case http.StatusUnauthorized: // another node has the port now
		return broken()
	}
	var failure apiError
	if json.NewDecoder(io.LimitReader(reply.Body, apiMaxBody)).Decode(&failure) != nil || failure.Text == "" {
		return fmt.Errorf("the node on %s answered %q; use the same version of this program as the node", c.dir, reply.Status)
	}
	return failure
}

// clientBody tells a broken connection apart from the errors of whoever reads it.
type clientBody struct {
	io.ReadCloser
	broken func() error
}

func (b clientBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = b.broken()
	}
	return n, err
}

func (c *Client) act(ctx context.Context, method, path string) error {
	_, err := callAPI[struct{}](ctx, c, method, path, nil)
	return err
}

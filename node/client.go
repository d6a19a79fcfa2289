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

	"github.com/p2pfed/p2pfed/internal/match"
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

// Client calls a node that runs in another process, through its HTTP port. It
// is safe for concurrent use, and valid until that node stops. Its calls then
// fail with [ErrNotRunning]. If the node is suspended, they fail within seconds.
type Client struct {
	dir  string
	api  apiFile
	info Info
}

// Dial finds the node that runs on the folder dir. If there is none, the error
// is [ErrNotRunning].
func Dial(ctx context.Context, dir string) (*Client, error) {
	api, err := readAPIFile(dir)
	if err != nil {
		return nil, err
	}
	c := &Client{dir: dir, api: api}
	if c.info, err = c.probe(ctx); err != nil {
		return nil, err
	}
	return c, nil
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

// Info identifies the node.
func (c *Client) Info() Info { return c.info }

// Status is [Node.Status].
func (c *Client) Status(ctx context.Context) (Status, error) {
	return callAPI[Status](ctx, c, http.MethodGet, "status", nil)
}

// Invite is [Node.Invite].
func (c *Client) Invite(ctx context.Context) (string, error) { return c.InviteWith(ctx, Terms{}) }

// InviteWith is [Node.InviteWith].
func (c *Client) InviteWith(ctx context.Context, t Terms) (string, error) {
	reply, err := postAPI[apiInvitation](ctx, c, "invitations", t)
	return reply.Invitation, err
}

// Revoke is [Node.Revoke].
func (c *Client) Revoke(ctx context.Context, node string) error {
	_, err := postAPI[apiNode](ctx, c, "revocations", apiNode{node})
	return err
}

// Offers is [Node.Offers].
func (c *Client) Offers(ctx context.Context, where string) ([]Offer, error) {
	if len(where) > match.MaxLength { // it might not fit in a request
		return nil, checkCondition(where)
	}
	return callAPI[[]Offer](ctx, c, http.MethodGet, "offers?"+url.Values{"where": {where}}.Encode(), nil)
}

// Rules is [Node.Rules].
func (c *Client) Rules(ctx context.Context) ([]Rule, error) {
	return callAPI[[]Rule](ctx, c, http.MethodGet, "rules", nil)
}

// SetRule is [Node.SetRule].
func (c *Client) SetRule(ctx context.Context, r Rule) error {
	_, err := postAPI[Rule](ctx, c, "rules", r)
	return err
}

// Doctor is [Node.Doctor].
func (c *Client) Doctor(ctx context.Context, nodes ...string) ([]Diagnosis, error) {
	return callAPI[[]Diagnosis](ctx, c, http.MethodGet, "doctor?"+url.Values{"node": nodes}.Encode(), nil)
}

// Drain is [Node.Drain].
func (c *Client) Drain(ctx context.Context) error { return c.act(ctx, http.MethodPost, "drain") }

// Undrain is [Node.Undrain].
func (c *Client) Undrain(ctx context.Context) error { return c.act(ctx, http.MethodDelete, "drain") }

// Submit is [Node.Submit].
func (c *Client) Submit(ctx context.Context, s Scenario) (string, error) {
	reply, err := postAPI[apiRun](ctx, c, "runs", s)
	return reply.Run, err
}

// Migrate is [Node.Migrate].
func (c *Client) Migrate(ctx context.Context, run, federate, node string) error {
	path, err := apiRunPath(run)
	if err == nil {
		_, err = postAPI[apiMove](ctx, c, path+"/moves", apiMove{federate, node})
	}
	return err
}

// Wait is [Node.Wait].
func (c *Client) Wait(ctx context.Context, run string) error {
	return c.onRun(ctx, http.MethodGet, run, "/wait")
}

// Stop is [Node.Stop].
func (c *Client) Stop(ctx context.Context, run string) error {
	return c.onRun(ctx, http.MethodPost, run, "/stop")
}

// Remove is [Node.Remove].
func (c *Client) Remove(ctx context.Context, run string) error {
	return c.onRun(ctx, http.MethodDelete, run, "")
}

// Takeover is [Node.Takeover].
func (c *Client) Takeover(ctx context.Context) error { return c.act(ctx, http.MethodPost, "takeover") }

func (c *Client) act(ctx context.Context, method, path string) error {
	_, err := callAPI[struct{}](ctx, c, method, path, nil)
	return err
}

// Results is [Node.Results]. After an error, what w got is incomplete.
func (c *Client) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	var summary Summary
	path, err := apiRunPath(run)
	if err != nil {
		return summary, err
	}
	err = c.exchange(ctx, http.MethodGet, path+"/results", nil, func(reply *http.Response) error {
		if _, err := io.Copy(w, reply.Body); err != nil {
			return err
		}
		var failure apiError
		if json.Unmarshal([]byte(reply.Trailer.Get(apiErrorTrailer)), &failure) == nil {
			return failure
		}
		if json.Unmarshal([]byte(reply.Trailer.Get(apiSummaryTrailer)), &summary) != nil {
			return errors.New("the results were cut off; ask for them again")
		}
		return nil
	})
	return summary, err
}

// Shutdown has the node do [Node.Close], and returns when it has.
func (c *Client) Shutdown(ctx context.Context) error {
	return c.exchange(ctx, http.MethodPost, "shutdown", nil, func(reply *http.Response) error {
		if _, err := io.Copy(io.Discard, reply.Body); !errors.Is(err, ErrNotRunning) {
			return err
		}
		return nil
	})
}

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

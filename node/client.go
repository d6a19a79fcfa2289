package node

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/p2pfed/p2pfed/internal/pool/match"
)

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

// Appoint is [Node.Appoint].
func (c *Client) Appoint(ctx context.Context, node string) error {
	_, err := postAPI[apiNode](ctx, c, "appointments", apiNode{node})
	return err
}

// Clear is [Node.Clear].
func (c *Client) Clear(ctx context.Context, node string) error {
	_, err := postAPI[apiNode](ctx, c, "clearances", apiNode{node})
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
	return callAPI[[]Diagnosis](ctx, c, http.MethodGet, "doctor"+nodesQuery(nodes), nil)
}

// Drain is [Node.Drain].
func (c *Client) Drain(ctx context.Context, nodes ...string) error {
	return c.act(ctx, http.MethodPost, "drain"+nodesQuery(nodes))
}

// Undrain is [Node.Undrain].
func (c *Client) Undrain(ctx context.Context, nodes ...string) error {
	return c.act(ctx, http.MethodDelete, "drain"+nodesQuery(nodes))
}

func nodesQuery(nodes []string) string { return "?" + url.Values{"node": nodes}.Encode() }

// Submit is [Node.Submit]. It refuses a scenario with a model that both this program
// and the node have built in, unless they have the same build of it.
func (c *Client) Submit(ctx context.Context, s Scenario) (string, error) {
	if err := c.checkBuilds(ctx, s); err != nil {
		return "", err
	}
	reply, err := postAPI[apiRun](ctx, c, "runs", s)
	return reply.Run, err
}

// Migrate is [Node.Migrate].
func (c *Client) Migrate(ctx context.Context, run, federate, node string) error {
	_, err := postRun[apiMove](ctx, c, run, "/moves", apiMove{federate, node})
	return err
}

// Scenarios is [Node.Scenarios].
func (c *Client) Scenarios(ctx context.Context, run string) (Tree, error) {
	path, err := apiRunPath(run)
	if err != nil {
		return Tree{}, err
	}
	return callAPI[Tree](ctx, c, http.MethodGet, path+"/scenarios", nil)
}

// Explore is [Node.Explore].
func (c *Client) Explore(ctx context.Context, run string, t Trigger) (from json.Number, err error) {
	reply, err := postRun[apiFrom](ctx, c, run, "/triggers", t)
	return reply.From, err
}

// StopScenario is [Node.StopScenario].
func (c *Client) StopScenario(ctx context.Context, run, scenario string) error {
	_, err := postRun[apiScenario](ctx, c, run, "/scenarios/stop", apiScenario{scenario})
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

// Results is [Node.Results]. After an error, what w got is incomplete.
func (c *Client) Results(ctx context.Context, run string, w io.Writer) (Summary, error) {
	var summary Summary
	path, err := apiRunPath(run)
	if err != nil {
		return summary, err
	}
	trailer, err := c.stream(ctx, path+"/results", w)
	if err == nil && json.Unmarshal([]byte(trailer.Get(apiSummaryTrailer)), &summary) != nil {
		err = errors.New("the results were cut off; ask for them again")
	}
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

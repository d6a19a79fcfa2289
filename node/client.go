package node

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool/match"
	"github.com/p2pfed/p2pfed/migrate"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

// Client calls a node that runs in another process, through its HTTP port. It
// is safe for concurrent use, and valid until that node stops. Its calls then
// fail with [ErrNotRunning]. If the node is suspended, they fail within seconds.
type Client struct {
	port *httpport.Conn
	info Info
}

// Dial finds the node that runs on the folder dir. If there is none, the error
// is [ErrNotRunning].
func Dial(ctx context.Context, dir string) (*Client, error) {
	port, info, err := httpport.Dial(ctx, dir)
	if err != nil {
		return nil, err
	}
	c := &Client{port: port}
	if err := json.Unmarshal(info, &c.info); err != nil {
		return nil, err
	}
	return c, nil
}

// Info identifies the node.
func (c *Client) Info() Info { return c.info }

// Status is [Node.Status].
func (c *Client) Status(ctx context.Context) (Status, error) {
	return httpport.Call[Status](ctx, c.port, http.MethodGet, "status", nil)
}

// Invite is [Node.Invite].
func (c *Client) Invite(ctx context.Context) (string, error) { return c.InviteWith(ctx, Terms{}) }

// InviteWith is [Node.InviteWith].
func (c *Client) InviteWith(ctx context.Context, t Terms) (string, error) {
	reply, err := httpport.Post[apiInvitation](ctx, c.port, "invitations", t)
	return reply.Invitation, err
}

// Revoke is [Node.Revoke].
func (c *Client) Revoke(ctx context.Context, node string) error {
	_, err := httpport.Post[apiNode](ctx, c.port, "revocations", apiNode{node})
	return err
}

// Appoint is [Node.Appoint].
func (c *Client) Appoint(ctx context.Context, node string) error {
	_, err := httpport.Post[apiNode](ctx, c.port, "appointments", apiNode{node})
	return err
}

// Clear is [Node.Clear].
func (c *Client) Clear(ctx context.Context, node string) error {
	_, err := httpport.Post[apiNode](ctx, c.port, "clearances", apiNode{node})
	return err
}

// Offers is [Node.Offers].
func (c *Client) Offers(ctx context.Context, where string) ([]Offer, error) {
	if len(where) > match.MaxLength { // it might not fit in a request
		return nil, migrate.CheckSyntax(where)
	}
	return httpport.Call[[]Offer](ctx, c.port, http.MethodGet, "offers?"+url.Values{"where": {where}}.Encode(), nil)
}

// Rules is [Node.Rules].
func (c *Client) Rules(ctx context.Context) ([]Rule, error) {
	return httpport.Call[[]Rule](ctx, c.port, http.MethodGet, "rules", nil)
}

// SetRule is [Node.SetRule].
func (c *Client) SetRule(ctx context.Context, r Rule) error {
	_, err := httpport.Post[Rule](ctx, c.port, "rules", r)
	return err
}

// Doctor is [Node.Doctor].
func (c *Client) Doctor(ctx context.Context, nodes ...string) ([]Diagnosis, error) {
	return httpport.Call[[]Diagnosis](ctx, c.port, http.MethodGet, "doctor"+nodesQuery(nodes), nil)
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
	reply, err := httpport.Post[apiRun](ctx, c.port, "runs", s)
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
	return httpport.Call[Tree](ctx, c.port, http.MethodGet, path+"/scenarios", nil)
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
	trailer, err := c.port.Lines(ctx, path+"/results", w)
	if err == nil && json.Unmarshal([]byte(trailer.Get(apiSummaryTrailer)), &summary) != nil {
		err = errors.New("the results were cut off; ask for them again")
	}
	return summary, err
}

// Shutdown has the node do [Node.Close], and returns when it has.
func (c *Client) Shutdown(ctx context.Context) error { return c.port.Final(ctx, "shutdown") }

func (c *Client) onRun(ctx context.Context, method, run, action string) error {
	path, err := apiRunPath(run)
	if err == nil {
		_, err = httpport.Call[apiRun](ctx, c.port, method, path+action, nil)
	}
	return err
}

func apiRunPath(run string) (string, error) {
	// These would change the route, or not fit in a request.
	if strings.Trim(run, "./") == "" || len(run) > 1024 {
		return "", invalid.Errorf("%.40q cannot be a run; the status lists the runs", run)
	}
	return "runs/" + url.PathEscape(run), nil
}

func postRun[Reply, Body any](ctx context.Context, c *Client, run, action string, body Body) (reply Reply, err error) {
	path, err := apiRunPath(run)
	if err != nil {
		return reply, err
	}
	return httpport.Post[Reply](ctx, c.port, path+action, body)
}

func (c *Client) act(ctx context.Context, method, path string) error {
	_, err := httpport.Call[struct{}](ctx, c.port, method, path, nil)
	return err
}

package node

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net/http"

	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

const (
	// apiSummaryTrailer follows the records of a whole reply.
	apiSummaryTrailer = "P2pfed-Summary"
	// apiMaxNames cuts a list so that it fits in a trailer.
	apiMaxNames = 32
	metricsPath = httpport.MetricsPath
)

// apiBackend is what the HTTP port needs of a [Node].
type apiBackend interface {
	Info() Info
	Status(ctx context.Context) (Status, error)
	Run(ctx context.Context, run string) (RunStatus, error)
	Runs(ctx context.Context, after string) (RunPage, error)
	InviteWith(ctx context.Context, t Terms) (string, error)
	Revoke(ctx context.Context, node string) error
	Appoint(ctx context.Context, node string) error
	Clear(ctx context.Context, node string) error
	Offers(ctx context.Context, where string) ([]Offer, error)
	Rules(ctx context.Context) ([]Rule, error)
	SetRule(ctx context.Context, r Rule) error
	Doctor(ctx context.Context, nodes ...string) ([]Diagnosis, error)
	Drain(ctx context.Context, nodes ...string) error
	Undrain(ctx context.Context, nodes ...string) error
	Scenarios(ctx context.Context, run string) (Tree, error)
	Explore(ctx context.Context, run string, t Trigger) (json.Number, error)
	StopScenario(ctx context.Context, run, scenario string) error
	Migrate(ctx context.Context, run, federate, node string) error
	Submit(ctx context.Context, s Scenario) (string, error)
	Wait(ctx context.Context, run string) error
	Results(ctx context.Context, run string, w io.Writer) (Summary, error)
	Tap(ctx context.Context, t Tap, w io.Writer) error
	Stop(ctx context.Context, run string) error
	Remove(ctx context.Context, run string) error
	Saves(ctx context.Context) ([]Save, error)
	RemoveSave(ctx context.Context, federation, label string) error
	Accept(ctx context.Context, run string) error
	Takeover(ctx context.Context) error
	Close() error
}

// api has what the routes of the HTTP port need.
type api struct {
	node      apiBackend
	builds    map[string]string
	metrics   statusCollector
	dashboard *dashboardAPI
}

type apiRun struct {
	Run string `json:"run"`
}

type apiInvitation struct {
	Invitation string `json:"invitation"`
}

type apiNode struct {
	Node string `json:"node"`
}

type apiMove struct {
	Federate string `json:"federate"`
	Node     string `json:"node"`
}

type apiScenario struct {
	Scenario string `json:"scenario"`
}

type apiFrom struct {
	From json.Number `json:"from"`
}

func (a api) routes(tickets *dashboard.Tickets) http.Handler {
	n, mux := a.node, http.NewServeMux()
	mux.Handle("GET /v1/info", httpport.Route(func(*http.Request) (Info, error) { return n.Info(), nil }))
	mux.Handle("GET /v1/status", httpport.Route(func(r *http.Request) (Status, error) { return n.Status(r.Context()) }))
	mux.Handle("POST /v1/invitations", httpport.BodyRoute(httpport.MaxBody, `empty, or have "role", "expires" and "uses"`, func(r *http.Request, t Terms) (apiInvitation, error) {
		invitation, err := n.InviteWith(r.Context(), t)
		return apiInvitation{invitation}, err
	}))
	mux.Handle("POST /v1/revocations", httpport.BodyRoute(httpport.MaxBody, `{"node":NAME}`, func(r *http.Request, b apiNode) (apiNode, error) {
		return b, n.Revoke(r.Context(), b.Node)
	}))
	mux.Handle("POST /v1/appointments", httpport.BodyRoute(httpport.MaxBody, `{"node":NAME}`, func(r *http.Request, b apiNode) (apiNode, error) {
		return b, n.Appoint(r.Context(), b.Node)
	}))
	mux.Handle("POST /v1/clearances", httpport.BodyRoute(httpport.MaxBody, `{"node":NAME}`, func(r *http.Request, b apiNode) (apiNode, error) {
		return b, n.Clear(r.Context(), b.Node)
	}))
	mux.Handle("GET /v1/offers", httpport.Route(func(r *http.Request) ([]Offer, error) { return n.Offers(r.Context(), r.URL.Query().Get("where")) }))
	mux.Handle("GET /v1/rules", httpport.Route(func(r *http.Request) ([]Rule, error) { return n.Rules(r.Context()) }))
	mux.Handle("POST /v1/rules", httpport.BodyRoute(httpport.MaxBody, `{"label":LABEL,"when":CONDITION}`, func(r *http.Request, rule Rule) (Rule, error) {
		return rule, n.SetRule(r.Context(), rule)
	}))
	mux.Handle("GET /v1/doctor", httpport.Route(func(r *http.Request) ([]Diagnosis, error) { return n.Doctor(r.Context(), r.URL.Query()["node"]...) }))
	mux.Handle("POST /v1/drain", apiNodesRoute(n.Drain))
	mux.Handle("DELETE /v1/drain", apiNodesRoute(n.Undrain))
	mux.Handle("POST /v1/runs", httpport.BodyRoute(httpport.MaxScenario, `{"file":NAME,"text":BASE64}, and may add "sync", "set", "check", "files", "queue", "clone" and "choose"`,
		func(r *http.Request, scenario Scenario) (apiRun, error) {
			run, err := n.Submit(r.Context(), scenario)
			return apiRun{run}, err
		}))
	mux.Handle("GET /v1/runs", httpport.Route(func(r *http.Request) (RunPage, error) { return n.Runs(r.Context(), r.URL.Query().Get("after")) }))
	mux.Handle("GET /v1/runs/{run}", httpport.Route(func(r *http.Request) (RunStatus, error) { return n.Run(r.Context(), r.PathValue("run")) }))
	mux.Handle("POST /v1/runs/{run}/moves", httpport.BodyRoute(httpport.MaxBody, `{"federate":NAME,"node":NAME}`, func(r *http.Request, m apiMove) (apiMove, error) {
		return m, n.Migrate(r.Context(), r.PathValue("run"), m.Federate, m.Node)
	}))
	mux.Handle("GET /v1/runs/{run}/scenarios", httpport.Route(func(r *http.Request) (Tree, error) { return n.Scenarios(r.Context(), r.PathValue("run")) }))
	mux.Handle("POST /v1/runs/{run}/scenarios/stop", httpport.BodyRoute(httpport.MaxBody, `{"scenario":NAME}`, func(r *http.Request, b apiScenario) (apiScenario, error) {
		return b, n.StopScenario(r.Context(), r.PathValue("run"), b.Scenario)
	}))
	mux.Handle("POST /v1/runs/{run}/triggers", httpport.BodyRoute(httpport.MaxBody, `{"decision":NAME}, and may add "when", "choices" and "clone"`,
		func(r *http.Request, t Trigger) (apiFrom, error) {
			from, err := n.Explore(r.Context(), r.PathValue("run"), t)
			return apiFrom{from}, err
		}))
	mux.Handle("GET /v1/builds", httpport.Route(func(*http.Request) (apiBuilds, error) { return apiBuilds{a.builds}, nil }))
	mux.Handle("POST /v1/runs/{run}/accept", apiRunRoute(n.Accept))
	mux.Handle("GET /v1/runs/{run}/wait", apiRunRoute(n.Wait))
	mux.Handle("GET /v1/runs/{run}/results", httpport.LinesRoute(a.results, apiSummaryTrailer))
	mux.Handle("GET /v1/tap", httpport.LinesRoute(a.tap))
	mux.Handle("POST /v1/runs/{run}/stop", apiRunRoute(n.Stop))
	mux.Handle("DELETE /v1/runs/{run}", apiRunRoute(n.Remove))
	mux.Handle("GET /v1/saves", httpport.Route(func(r *http.Request) ([]Save, error) { return n.Saves(r.Context()) }))
	mux.Handle("DELETE /v1/saves", httpport.Route(func(r *http.Request) (struct{}, error) {
		return struct{}{}, n.RemoveSave(r.Context(), r.URL.Query().Get("federation"), r.URL.Query().Get("label"))
	}))
	mux.Handle("POST /v1/takeover", httpport.Route(func(r *http.Request) (struct{}, error) { return struct{}{}, n.Takeover(r.Context()) }))
	// The end of this reply means that the folder is free again. The node's owner gets any error from its own Close.
	mux.Handle("POST /v1/shutdown", httpport.FinalRoute(func() { n.Close() }))
	mux.Handle("GET "+metricsPath, a.metrics.handler())
	a.dashboard.addRoutes(mux, tickets)
	return mux
}

func apiRunRoute(call func(ctx context.Context, run string) error) http.Handler {
	return httpport.Route(func(r *http.Request) (apiRun, error) {
		run := r.PathValue("run")
		return apiRun{run}, call(r.Context(), run)
	})
}

func apiNodesRoute(call func(ctx context.Context, nodes ...string) error) http.Handler {
	return httpport.Route(func(r *http.Request) (struct{}, error) {
		return struct{}{}, call(r.Context(), r.URL.Query()["node"]...)
	})
}

func (a api) results(r *http.Request, stream *httpport.Stream) error {
	buffered := bufio.NewWriterSize(stream, 64<<10)
	summary, err := a.node.Results(r.Context(), r.PathValue("run"), buffered)
	if err == nil {
		err = buffered.Flush()
	}
	if err != nil {
		return err
	}
	summary.Reason, summary.Best = httpport.CutText(summary.Reason), httpport.CutText(summary.Best)
	summary.UnmetDecisions = summary.UnmetDecisions[:min(len(summary.UnmetDecisions), apiMaxNames)]
	stream.SetTrailer(apiSummaryTrailer, summary)
	return nil
}

func (a api) tap(r *http.Request, stream *httpport.Stream) error {
	query := r.URL.Query()
	return a.node.Tap(r.Context(), Tap{Of: query.Get("of"), Classes: query["class"], Wait: query.Has("wait")}, stream.Flushing())
}

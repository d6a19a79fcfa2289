package node

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
	"github.com/p2pfed/p2pfed/internal/observe/table"
	"github.com/p2pfed/p2pfed/internal/observe/timeline"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

// The routes under /ui/ belong to the page, which comes from the same program.

type uiTicket struct {
	Ticket string `json:"ticket"`
}

// uiState is all that the page shows and that is cheap to get.
type uiState struct {
	Now    int64            `json:"now"`
	Status Status           `json:"status"`
	Events []timeline.Event `json:"events"`
	// Run is the one that was asked for, even if there is no such run, or else the newest.
	Run     string           `json:"run"`
	History timeline.History `json:"history"`
}

type uiNeeds struct {
	Paths []string `json:"paths"`
}

type uiSample struct {
	Summary Summary           `json:"summary"`
	Records []json.RawMessage `json:"records"`
}

// Dashboard returns two links to the node's dashboard. The first is a secret that
// works until the node stops. The second works once, within a minute, and is for a
// browser's command line, which other users of the machine can read.
func (c *Client) Dashboard(ctx context.Context) (link, once string, err error) {
	reply, err := httpport.Call[uiTicket](ctx, c.port, http.MethodPost, "tickets", nil)
	if err != nil {
		return "", "", err
	}
	link, once = c.port.DashboardLinks(reply.Ticket)
	return link, once, nil
}

// dashboardAPI answers the dashboard's page.
type dashboardAPI struct {
	node     apiBackend
	lister   runLister
	timeline *timeline.Timeline
	// archived is the archived run that the page last asked for, which it will ask for again.
	archived atomic.Pointer[RunStatus]
}

func (d *dashboardAPI) addRoutes(mux *http.ServeMux, tickets *dashboard.Tickets) {
	mux.Handle("POST /v1/tickets", httpport.Route(func(*http.Request) (uiTicket, error) { return uiTicket{tickets.Issue()}, nil }))
	mux.Handle("POST /ui/needs", httpport.BodyRoute(httpport.MaxBody, `{"file":NAME,"text":BASE64}`, needs))
	mux.Handle("GET /ui/data", httpport.Route(d.state))
	mux.Handle("GET /ui/data/{run}/sample", httpport.Route(func(r *http.Request) (uiSample, error) {
		sample := dashboard.NewSample()
		summary, err := d.node.Results(r.Context(), r.PathValue("run"), sample)
		return uiSample{summary, sample.Records()}, err
	}))
	mux.Handle("GET /ui/data/{run}/csv", d.download("text/csv", table.WriteCSV))
	mux.Handle("GET /ui/data/{run}/jsonl", d.download("application/jsonl", func(_ context.Context, w io.Writer, lines io.ReadSeeker) error {
		_, err := io.Copy(w, lines)
		return err
	}))
}

// needs lists the files that a scenario names, so that the page can match them with the user's.
func needs(_ *http.Request, s Scenario) (uiNeeds, error) {
	wants, reply := scenario.Needs(s.File, s.Text), uiNeeds{Paths: []string{}}
	for _, need := range append(wants.Code, wants.Resources...) {
		reply.Paths = append(reply.Paths, need.Name)
	}
	return reply, nil
}

func (d *dashboardAPI) state(r *http.Request) (uiState, error) {
	status, err := d.node.Status(r.Context())
	state := uiState{Now: time.Now().UnixMilli(), Status: status, Events: d.timeline.Events(), Run: r.URL.Query().Get("run")}
	if len(status.Runs) > 0 && state.Run == "" {
		state.Run = status.Runs[len(status.Runs)-1].Run
	}
	if !slices.ContainsFunc(status.Runs, func(run RunStatus) bool { return run.Run == state.Run }) {
		if older := d.lister.archived(r.Context(), state.Run, d.archived.Load()); older != nil {
			d.archived.Store(older)
			state.Status.Runs = append([]RunStatus{*older}, status.Runs...)
		}
	}
	for i, run := range state.Status.Runs {
		if run.Run != state.Run && run.State.Ended() {
			state.Status.Runs[i].Federates, state.Status.Runs[i].FaultyReplicas = nil, nil
		}
	}
	state.History = d.timeline.History(state.Run)
	return state, err
}

// download gathers the records in a file before it answers, so that a header can say whether they are whole.
func (d *dashboardAPI) download(kind string, write func(context.Context, io.Writer, io.ReadSeeker) error) http.Handler {
	return httpport.DownloadRoute(kind, func(r *http.Request, stream *httpport.Stream) error {
		lines, err := os.CreateTemp("", "p2pfed-")
		if err != nil {
			return err
		}
		if os.Remove(lines.Name()) != nil { // Windows removes only what is closed
			defer os.Remove(lines.Name())
		}
		defer lines.Close()
		summary, err := d.node.Results(r.Context(), r.PathValue("run"), lines)
		stream.SetHeader("P2pfed-Whole", strconv.FormatBool(summary.Whole()))
		_, rewinding := lines.Seek(0, io.SeekStart)
		if err := errors.Join(err, rewinding); err != nil {
			return err
		}
		buffered := bufio.NewWriterSize(stream, 64<<10)
		if err := write(r.Context(), buffered, lines); err != nil {
			return err
		}
		return buffered.Flush()
	})
}

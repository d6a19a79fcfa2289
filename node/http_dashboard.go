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
	"time"

	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
	"github.com/p2pfed/p2pfed/internal/observe/table"
	"github.com/p2pfed/p2pfed/internal/observe/timeline"
	"github.com/p2pfed/p2pfed/internal/scenario"
)

// The routes under /ui/ belong to the page, which comes from the same program.

type uiTicket struct {
	Ticket string `json:"ticket"`
}

type uiToken struct {
	Token string `json:"token"`
}

// uiState is all that the page shows and that is cheap to get.
type uiState struct {
	Now    int64            `json:"now"`
	Status Status           `json:"status"`
	Events []timeline.Event `json:"events"`
	// Run is the one that was asked for, even if there is no such run, or else the newest.
	Run    string          `json:"run"`
	Course timeline.Course `json:"course"`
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
	reply, err := callAPI[uiTicket](ctx, c, http.MethodPost, "tickets", nil)
	if err != nil {
		return "", "", err
	}
	page := c.api.URL + dashboard.Path
	return page + "#token=" + c.api.Token, page + "#ticket=" + reply.Ticket, nil
}

// openRoutes need no token.
func (s *apiServer) openRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	dashboard.Serve(mux)
	mux.Handle("POST /ui/entry", apiBodyRoute(apiMaxHeader, `{"ticket":TICKET}`, func(_ *http.Request, b uiTicket) (uiToken, error) {
		if !s.tickets.Redeem(b.Ticket) {
			return uiToken{}, apiError{Status: http.StatusUnauthorized, Text: "this link has been used, or is over a minute old; use the one that p2pfed ui prints"}
		}
		return uiToken{s.token}, nil
	}))
	return mux
}

func (s *apiServer) dashboardRoutes(mux *http.ServeMux) {
	mux.Handle("POST /v1/tickets", apiRoute(func(*http.Request) (uiTicket, error) { return uiTicket{s.tickets.Issue()}, nil }))
	mux.Handle("POST /ui/needs", apiBodyRoute(apiMaxBody, `{"file":NAME,"text":BASE64}`, needs))
	mux.Handle("GET /ui/data", apiRoute(s.state))
	mux.Handle("GET /ui/data/{run}/sample", apiRoute(func(r *http.Request) (uiSample, error) {
		sample := dashboard.NewSample()
		summary, err := s.node.Results(r.Context(), r.PathValue("run"), sample)
		return uiSample{summary, sample.Records()}, err
	}))
	mux.Handle("GET /ui/data/{run}/csv", s.download("text/csv", table.WriteCSV))
	mux.Handle("GET /ui/data/{run}/jsonl", s.download("application/jsonl", func(_ context.Context, w io.Writer, lines io.ReadSeeker) error {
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

func (s *apiServer) state(r *http.Request) (uiState, error) {
	status, err := s.node.Status(r.Context())
	state := uiState{Now: time.Now().UnixMilli(), Status: status, Events: s.node.history().Events(), Run: r.URL.Query().Get("run")}
	if runs := status.Runs; len(runs) > 0 && state.Run == "" {
		state.Run = runs[len(runs)-1].Run
	}
	if !slices.ContainsFunc(status.Runs, func(run RunStatus) bool { return run.Run == state.Run }) {
		if older := s.node.olderRun(r.Context(), state.Run, s.older.Load()); older != nil {
			s.older.Store(older)
			state.Status.Runs = append([]RunStatus{*older}, status.Runs...)
		}
	}
	for i, run := range state.Status.Runs {
		if run.Run != state.Run && run.State.Ended() {
			state.Status.Runs[i].Federates, state.Status.Runs[i].FaultyReplicas = nil, nil
		}
	}
	state.Course = s.node.history().Course(state.Run)
	return state, err
}

// download gathers the records before it answers, since a browser cannot read the trailer that says whether they are whole.
func (s *apiServer) download(kind string, write func(context.Context, io.Writer, io.ReadSeeker) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		lines, err := os.CreateTemp("", "p2pfed-")
		if err != nil {
			writeAPIError(w, toAPIError(r, err))
			return
		}
		if os.Remove(lines.Name()) != nil { // Windows removes only what is closed
			defer os.Remove(lines.Name())
		}
		defer lines.Close()
		summary, err := s.node.Results(r.Context(), r.PathValue("run"), lines)
		w.Header().Set("P2pfed-Whole", strconv.FormatBool(summary.Whole()))
		_, rewinding := lines.Seek(0, io.SeekStart)
		stream := &apiStream{w: w, kind: kind}
		if err = errors.Join(err, rewinding); err == nil {
			buffered := bufio.NewWriterSize(stream, 64<<10)
			if err = write(r.Context(), buffered, lines); err == nil {
				err = buffered.Flush()
			}
		}
		if err != nil && stream.begun {
			panic(http.ErrAbortHandler) // which breaks the connection, so that no part is taken for the whole
		} else if err != nil {
			writeAPIError(w, toAPIError(r, err))
		}
	})
}

package node

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	// Exactly one of these trailers follows the records of a whole reply.
	apiSummaryTrailer = "P2pfed-Summary"
	apiErrorTrailer   = "P2pfed-Error"
	// apiMaxText cuts a reason or an error so that it fits a trailer.
	apiMaxText = 16 << 10
	// apiMaxNames does that to a list.
	apiMaxNames = 32
)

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

// apiError is an error on its way to a client.
type apiError struct {
	Status int    `json:"status"`
	Text   string `json:"error"`
}

var errAPIStopping = apiError{Status: http.StatusServiceUnavailable, Text: "the node is stopping"}

func (e apiError) Error() string { return e.Text }

func (e apiError) Is(target error) bool {
	switch e.Status {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge:
		return target == ErrInvalid
	case http.StatusServiceUnavailable:
		return target == ErrNotRunning
	}
	return false
}

func (s *apiServer) routes() http.Handler {
	n, mux := s.node, http.NewServeMux()
	mux.Handle("GET /v1/info", apiRoute(func(*http.Request) (Info, error) { return n.Info(), nil }))
	mux.Handle("GET /v1/status", apiRoute(func(r *http.Request) (Status, error) { return n.Status(r.Context()) }))
	mux.Handle("POST /v1/invitations", apiBodyRoute(apiMaxBody, `empty, or have "role", "expires" and "uses"`, func(r *http.Request, t Terms) (apiInvitation, error) {
		invitation, err := n.InviteWith(r.Context(), t)
		return apiInvitation{invitation}, err
	}))
	mux.Handle("POST /v1/revocations", apiBodyRoute(apiMaxBody, `{"node":NAME}`, func(r *http.Request, b apiNode) (apiNode, error) {
		return b, n.Revoke(r.Context(), b.Node)
	}))
	mux.Handle("POST /v1/appointments", apiBodyRoute(apiMaxBody, `{"node":NAME}`, func(r *http.Request, b apiNode) (apiNode, error) {
		return b, n.Appoint(r.Context(), b.Node)
	}))
	mux.Handle("POST /v1/clearances", apiBodyRoute(apiMaxBody, `{"node":NAME}`, func(r *http.Request, b apiNode) (apiNode, error) {
		return b, n.Clear(r.Context(), b.Node)
	}))
	mux.Handle("GET /v1/offers", apiRoute(func(r *http.Request) ([]Offer, error) { return n.Offers(r.Context(), r.URL.Query().Get("where")) }))
	mux.Handle("GET /v1/rules", apiRoute(func(r *http.Request) ([]Rule, error) { return n.Rules(r.Context()) }))
	mux.Handle("POST /v1/rules", apiBodyRoute(apiMaxBody, `{"label":LABEL,"when":CONDITION}`, func(r *http.Request, rule Rule) (Rule, error) {
		return rule, n.SetRule(r.Context(), rule)
	}))
	mux.Handle("GET /v1/doctor", apiRoute(func(r *http.Request) ([]Diagnosis, error) { return n.Doctor(r.Context(), r.URL.Query()["node"]...) }))
	mux.Handle("POST /v1/drain", apiNodesRoute(n.Drain))
	mux.Handle("DELETE /v1/drain", apiNodesRoute(n.Undrain))
	mux.Handle("POST /v1/runs", apiBodyRoute(apiMaxScenario, `{"file":NAME,"text":BASE64}, and may add "sync", "set", "check", "files", "queue", "clone" and "choose"`,
		func(r *http.Request, scenario Scenario) (apiRun, error) {
			run, err := n.Submit(r.Context(), scenario)
			return apiRun{run}, err
		}))
	mux.Handle("GET /v1/runs", apiRoute(func(r *http.Request) (RunPage, error) { return n.Runs(r.Context(), r.URL.Query().Get("after")) }))
	mux.Handle("GET /v1/runs/{run}", apiRoute(func(r *http.Request) (RunStatus, error) { return n.Run(r.Context(), r.PathValue("run")) }))
	mux.Handle("POST /v1/runs/{run}/moves", apiBodyRoute(apiMaxBody, `{"federate":NAME,"node":NAME}`, func(r *http.Request, m apiMove) (apiMove, error) {
		return m, n.Migrate(r.Context(), r.PathValue("run"), m.Federate, m.Node)
	}))
	mux.Handle("GET /v1/runs/{run}/scenarios", apiRoute(func(r *http.Request) (Tree, error) { return n.Scenarios(r.Context(), r.PathValue("run")) }))
	mux.Handle("POST /v1/runs/{run}/scenarios/stop", apiBodyRoute(apiMaxBody, `{"scenario":NAME}`, func(r *http.Request, b apiScenario) (apiScenario, error) {
		return b, n.StopScenario(r.Context(), r.PathValue("run"), b.Scenario)
	}))
	mux.Handle("POST /v1/runs/{run}/triggers", apiBodyRoute(apiMaxBody, `{"decision":NAME}, and may add "when", "choices" and "clone"`,
		func(r *http.Request, t Trigger) (apiFrom, error) {
			from, err := n.Explore(r.Context(), r.PathValue("run"), t)
			return apiFrom{from}, err
		}))
	mux.Handle("GET /v1/builds", apiRoute(func(*http.Request) (apiBuilds, error) { return apiBuilds{n.builds()}, nil }))
	mux.Handle("POST /v1/runs/{run}/accept", apiRunRoute(n.Accept))
	mux.Handle("GET /v1/runs/{run}/wait", apiRunRoute(n.Wait))
	mux.HandleFunc("GET /v1/runs/{run}/results", s.results)
	mux.HandleFunc("GET /v1/tap", s.tap)
	mux.Handle("POST /v1/runs/{run}/stop", apiRunRoute(n.Stop))
	mux.Handle("DELETE /v1/runs/{run}", apiRunRoute(n.Remove))
	mux.Handle("GET /v1/saves", apiRoute(func(r *http.Request) ([]Save, error) { return n.Saves(r.Context()) }))
	mux.Handle("DELETE /v1/saves", apiRoute(func(r *http.Request) (struct{}, error) {
		return struct{}{}, n.RemoveSave(r.Context(), r.URL.Query().Get("federation"), r.URL.Query().Get("label"))
	}))
	mux.Handle("POST /v1/takeover", apiRoute(func(r *http.Request) (struct{}, error) { return struct{}{}, n.Takeover(r.Context()) }))
	mux.HandleFunc("POST /v1/shutdown", s.shutdown)
	mux.Handle("GET "+metricsPath, metricsHandler(n))
	s.dashboardRoutes(mux)
	return mux
}

func apiRoute[Reply any](call func(*http.Request) (Reply, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reply, err := call(r)
		if err != nil {
			writeAPIError(w, toAPIError(r, err))
			return
		}
		writeAPIReply(w, http.StatusOK, reply)
	})
}

func apiRunRoute(call func(ctx context.Context, run string) error) http.Handler {
	return apiRoute(func(r *http.Request) (apiRun, error) {
		run := r.PathValue("run")
		return apiRun{run}, call(r.Context(), run)
	})
}

func apiNodesRoute(call func(ctx context.Context, nodes ...string) error) http.Handler {
	return apiRoute(func(r *http.Request) (struct{}, error) {
		return struct{}{}, call(r.Context(), r.URL.Query()["node"]...)
	})
}

// apiBodyRoute takes an empty body for the zero Body. Form says what else it must be.
func apiBodyRoute[Body, Reply any](limit int64, form string, call func(*http.Request, Body) (Reply, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body Body
		// The server lifts the deadline when the body has been read to its end.
		if r.ContentLength != 0 {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(apiReadTimeout)) // it fails only on a closed connection
		}
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, limit))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&body)
		if err == nil {
			if _, err = decoder.Token(); err == nil {
				err = errors.New("more follows the object")
			}
		}
		if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
			writeAPIError(w, apiTooLarge(limit))
		} else if !errors.Is(err, io.EOF) {
			writeAPIError(w, toAPIError(r, invalid{fmt.Errorf("the request must be %s: %w", form, err)}))
		} else {
			apiRoute(func(r *http.Request) (Reply, error) { return call(r, body) }).ServeHTTP(w, r)
		}
	})
}

func apiTooLarge(limit int64) apiError {
	return apiError{Status: http.StatusRequestEntityTooLarge, Text: fmt.Sprintf("the request is larger than %d MiB; send less", limit>>20)}
}

// results streams the records. Whether they are all there is known only
// afterwards, so the verdict is a trailer.
func (s *apiServer) results(w http.ResponseWriter, r *http.Request) {
	stream := &apiStream{w: w, kind: "application/jsonl", trailers: []string{apiSummaryTrailer, apiErrorTrailer}}
	buffered := bufio.NewWriterSize(stream, 64<<10)
	summary, err := s.node.Results(r.Context(), r.PathValue("run"), buffered)
	if err == nil {
		err = buffered.Flush()
	}
	if err != nil {
		stream.fail(toAPIError(r, err))
		return
	}
	stream.begin()
	summary.Reason, summary.Best = cutAPIText(summary.Reason), cutAPIText(summary.Best)
	summary.UnmetDecisions = summary.UnmetDecisions[:min(len(summary.UnmetDecisions), apiMaxNames)]
	setAPITrailer(w, apiSummaryTrailer, summary)
}

// apiStream holds the header back, so that an early error gets its own status.
type apiStream struct {
	w        http.ResponseWriter
	kind     string
	trailers []string
	begun    bool
}

func (s *apiStream) begin() {
	if !s.begun {
		s.begun = true
		s.w.Header().Set("Content-Type", s.kind)
		s.w.Header()["Trailer"] = s.trailers
		s.w.WriteHeader(http.StatusOK)
	}
}

func (s *apiStream) Write(p []byte) (int, error) {
	s.begin()
	return s.w.Write(p)
}

func (s *apiStream) fail(e apiError) {
	if s.begun {
		setAPITrailer(s.w, apiErrorTrailer, e)
	} else {
		writeAPIError(s.w, e)
	}
}

// shutdown takes the connection from the server, which the node is about to
// close, so that the end of the reply can mean that the folder is free again.
func (s *apiServer) shutdown(w http.ResponseWriter, r *http.Request) {
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		writeAPIError(w, toAPIError(r, err))
		return
	}
	_, _ = io.WriteString(conn, "HTTP/1.1 202 Accepted\r\nConnection: close\r\n\r\n") // the order stands even if its sender has gone
	go func() {
		defer conn.Close()
		s.node.Close() // the node's owner gets the same error from its own Close
	}()
}

func toAPIError(r *http.Request, err error) apiError {
	if known, ok := errors.AsType[apiError](err); ok {
		return known
	}
	status := http.StatusInternalServerError
	switch {
	case errors.Is(err, ErrInvalid):
		status = http.StatusBadRequest
	case errors.Is(err, ErrNotRunning), r.Context().Err() != nil:
		return errAPIStopping
	}
	return apiError{Status: status, Text: cutAPIText(err.Error())}
}

func cutAPIText(text string) string {
	if len(text) <= apiMaxText {
		return text
	}
	return strings.ToValidUTF8(text[:apiMaxText], "") + "..."
}

func writeAPIError(w http.ResponseWriter, e apiError) { writeAPIReply(w, e.Status, e) }

func writeAPIReply[Reply any](w http.ResponseWriter, status int, reply Reply) {
	body, err := json.Marshal(reply)
	if err != nil {
		http.Error(w, "cannot encode the reply: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // it fails only if the client has gone
}

func setAPITrailer[Value Summary | apiError](w http.ResponseWriter, name string, value Value) {
	if text, err := json.Marshal(value); err == nil {
		// JSON allows a bare DEL, and HTTP does not.
		w.Header().Set(name, strings.ReplaceAll(string(text), "\x7f", `\u007f`))
	}
}

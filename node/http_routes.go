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
)

type apiRun struct {
	Run string `json:"run"`
}

type apiInvitation struct {
	Invitation string `json:"invitation"`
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
	mux.Handle("POST /v1/invitations", apiRoute(func(r *http.Request) (apiInvitation, error) {
		invitation, err := n.Invite(r.Context())
		return apiInvitation{invitation}, err
	}))
	mux.HandleFunc("POST /v1/runs", s.submit)
	mux.Handle("GET /v1/runs/{run}/wait", apiRunRoute(n.Wait))
	mux.HandleFunc("GET /v1/runs/{run}/results", s.results)
	mux.Handle("POST /v1/runs/{run}/stop", apiRunRoute(n.Stop))
	mux.Handle("DELETE /v1/runs/{run}", apiRunRoute(n.Remove))
	mux.Handle("POST /v1/takeover", apiRoute(func(r *http.Request) (struct{}, error) { return struct{}{}, n.Takeover(r.Context()) }))
	mux.HandleFunc("POST /v1/shutdown", s.shutdown)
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

func (s *apiServer) submit(w http.ResponseWriter, r *http.Request) {
	scenario, err := readAPIScenario(w, r)
	if err != nil {
		writeAPIError(w, toAPIError(r, err))
		return
	}
	run, err := s.node.Submit(r.Context(), scenario)
	if err != nil {
		writeAPIError(w, toAPIError(r, err))
		return
	}
	writeAPIReply(w, http.StatusOK, apiRun{run})
}

func readAPIScenario(w http.ResponseWriter, r *http.Request) (Scenario, error) {
	var scenario Scenario
	// The server lifts the deadline when the body has been read to its end.
	if err := http.NewResponseController(w).SetReadDeadline(time.Now().Add(apiReadTimeout)); err != nil {
		return scenario, err
	}
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&scenario)
	if err == nil {
		if _, err = decoder.Token(); errors.Is(err, io.EOF) {
			return scenario, nil
		} else if err == nil {
			err = errors.New("more follows the object")
		}
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return scenario, errAPITooLarge
	}
	return scenario, invalid{fmt.Errorf(`the request must be {"file":NAME,"text":BASE64}, and may add "sync", "set" and "check": %w`, err)}
}

var errAPITooLarge = apiError{Status: http.StatusRequestEntityTooLarge, Text: fmt.Sprintf("the request is larger than %d MiB; send a smaller scenario", apiMaxBody>>20)}

// results streams the records. Whether they are all there is known only
// afterwards, so the verdict is a trailer.
func (s *apiServer) results(w http.ResponseWriter, r *http.Request) {
	stream := &apiStream{w: w}
	buffered := bufio.NewWriterSize(stream, 64<<10)
	summary, err := s.node.Results(r.Context(), r.PathValue("run"), buffered)
	if err == nil {
		err = buffered.Flush()
	}
	switch {
	case err == nil:
		stream.begin()
		summary.Reason = cutAPIText(summary.Reason)
		setAPITrailer(w, apiSummaryTrailer, summary)
	case stream.begun:
		setAPITrailer(w, apiErrorTrailer, toAPIError(r, err))
	default:
		writeAPIError(w, toAPIError(r, err))
	}
}

// apiStream holds the header back, so that an early error gets its own status.
type apiStream struct {
	w     http.ResponseWriter
	begun bool
}

func (s *apiStream) begin() {
	if !s.begun {
		s.begun = true
		s.w.Header().Set("Content-Type", "application/jsonl")
		s.w.Header().Set("Trailer", apiSummaryTrailer+", "+apiErrorTrailer)
		s.w.WriteHeader(http.StatusOK)
	}
}

func (s *apiStream) Write(p []byte) (int, error) {
	s.begin()
	return s.w.Write(p)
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

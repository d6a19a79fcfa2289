package httpport

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
)

// MaxText is the length to which a reason or an error is cut, so that it fits in a trailer.
const MaxText = 16 << 10

// ErrNotRunning is node.ErrNotRunning.
var ErrNotRunning = errors.New("no node is running")

// apiError is an error on its way to a client.
type apiError struct {
	Status int    `json:"status"`
	Text   string `json:"error"`
}

var errStopping = apiError{Status: http.StatusServiceUnavailable, Text: "the node is stopping"}

func (e apiError) Error() string { return e.Text }

func (e apiError) Is(target error) bool {
	switch e.Status {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge:
		return target == invalid.Err
	case http.StatusServiceUnavailable:
		return target == ErrNotRunning
	}
	return false
}

// Route answers with what call returns, in JSON.
func Route[Reply any](call func(*http.Request) (Reply, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reply, err := call(r)
		if err != nil {
			writeError(w, toError(r, err))
			return
		}
		writeReply(w, http.StatusOK, reply)
	})
}

// BodyRoute is Route for a request with a body in JSON, of at most limit bytes. An empty
// body stands for the zero Body. Form tells the sender of a bad one what it must be.
func BodyRoute[Body, Reply any](limit int64, form string, call func(*http.Request, Body) (Reply, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var body Body
		// The server lifts the deadline when the body has been read to its end.
		if r.ContentLength != 0 {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(readTimeout)) // it fails only on a closed connection
		}
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, limit))
		decoder.DisallowUnknownFields()
		err := decoder.Decode(&body)
		if err == nil {
			if _, err = decoder.Token(); err == nil {
				err = errors.New("more follows the object")
			}
		}
		if _, over := errors.AsType[*http.MaxBytesError](err); over {
			writeError(w, tooLarge(limit))
		} else if !errors.Is(err, io.EOF) {
			writeError(w, toError(r, invalid.Errorf("the request must be %s: %w", form, err)))
		} else {
			Route(func(r *http.Request) (Reply, error) { return call(r, body) }).ServeHTTP(w, r)
		}
	})
}

func tooLarge(limit int64) apiError {
	return apiError{Status: http.StatusRequestEntityTooLarge, Text: fmt.Sprintf("the request is larger than %d MiB; send less", limit>>20)}
}

func toError(r *http.Request, err error) apiError {
	if known, ok := errors.AsType[apiError](err); ok {
		return known
	}
	status := http.StatusInternalServerError
	switch {
	case errors.Is(err, invalid.Err):
		status = http.StatusBadRequest
	case errors.Is(err, ErrNotRunning), r.Context().Err() != nil:
		return errStopping
	}
	return apiError{Status: status, Text: CutText(err.Error())}
}

// CutText shortens a text to about MaxText.
func CutText(text string) string {
	if len(text) <= MaxText {
		return text
	}
	return strings.ToValidUTF8(text[:MaxText], "") + "..."
}

func writeError(w http.ResponseWriter, e apiError) { writeReply(w, e.Status, e) }

func writeReply[Reply any](w http.ResponseWriter, status int, reply Reply) {
	body, err := json.Marshal(reply)
	if err != nil {
		http.Error(w, "cannot encode the reply: "+err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // it fails only if the client has gone
}

// FinalRoute answers at once, and ends the reply when stop has returned. It takes
// the connection from the server, since stop closes that.
func FinalRoute(stop func()) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		conn, _, err := http.NewResponseController(w).Hijack()
		if err != nil {
			writeError(w, toError(r, err))
			return
		}
		_, _ = io.WriteString(conn, "HTTP/1.1 202 Accepted\r\nConnection: close\r\n\r\n") // the order stands even if its sender has gone
		go func() {
			defer conn.Close()
			stop()
		}()
	})
}

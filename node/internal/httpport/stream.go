package httpport

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
)

const errorTrailer = "P2pfed-Error"

// Stream is a long reply. It holds the header back, so that an early error gets its own status.
type Stream struct {
	w        http.ResponseWriter
	kind     string
	trailers []string
	begun    bool
}

// LinesRoute answers with JSON lines. Whether they are all there is known only
// afterwards, so a late error is sent as a trailer. Write may set the others that are named.
func LinesRoute(write func(*http.Request, *Stream) error, trailers ...string) http.Handler {
	trailers = append(trailers, errorTrailer)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := &Stream{w: w, kind: "application/jsonl", trailers: trailers}
		if err := write(r, s); err != nil && s.begun {
			s.SetTrailer(errorTrailer, toError(r, err))
		} else if err != nil {
			writeError(w, toError(r, err))
		}
	})
}

// DownloadRoute answers a browser, which cannot read trailers. A late error
// breaks the connection, so that no part is taken for the whole.
func DownloadRoute(kind string, write func(*http.Request, *Stream) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := &Stream{w: w, kind: kind}
		if err := write(r, s); err != nil && s.begun {
			panic(http.ErrAbortHandler)
		} else if err != nil {
			writeError(w, toError(r, err))
		}
	})
}

func (s *Stream) begin() {
	if !s.begun {
		s.begun = true
		s.w.Header().Set("Content-Type", s.kind)
		s.w.Header()["Trailer"] = s.trailers
		s.w.WriteHeader(http.StatusOK)
	}
}

// SetHeader must come before the first Write.
func (s *Stream) SetHeader(name, value string) { s.w.Header().Set(name, value) }

func (s *Stream) Write(p []byte) (int, error) {
	s.begin()
	return s.w.Write(p)
}

// Flushing returns a writer that sends each write to the client at once.
func (s *Stream) Flushing() io.Writer { return flushing{s} }

type flushing struct{ stream *Stream }

func (f flushing) Write(p []byte) (int, error) {
	n, err := f.stream.Write(p)
	if err == nil {
		err = http.NewResponseController(f.stream.w).Flush()
	}
	return n, err
}

// SetTrailer sends a value in JSON after the last Write.
func (s *Stream) SetTrailer(name string, value any) {
	s.begin()
	if text, err := json.Marshal(value); err == nil {
		// JSON allows a bare DEL, and HTTP does not.
		s.w.Header().Set(name, strings.ReplaceAll(string(text), "\x7f", `\u007f`))
	}
}

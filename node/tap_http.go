package node

import (
	"context"
	"io"
	"net/http"
	"net/url"
)

// tap streams the lines. An error after the first is a trailer.
func (s *apiServer) tap(w http.ResponseWriter, r *http.Request) {
	query, stream := r.URL.Query(), &apiStream{w: w, kind: "application/jsonl", trailers: []string{apiErrorTrailer}}
	err := s.node.Tap(r.Context(), Tap{Of: query.Get("of"), Classes: query["class"], Wait: query.Has("wait")}, flushedStream{stream})
	if err != nil {
		stream.fail(toAPIError(r, err))
	}
}

type flushedStream struct{ *apiStream }

func (s flushedStream) Write(p []byte) (int, error) {
	n, err := s.apiStream.Write(p)
	if err == nil {
		err = http.NewResponseController(s.w).Flush()
	}
	return n, err
}

// Tap is [Node.Tap]. After an error, the last line may be incomplete.
func (c *Client) Tap(ctx context.Context, t Tap, w io.Writer) error {
	if err := t.check(); err != nil { // it might not fit in a request
		return err
	}
	query := url.Values{"of": {t.Of}, "class": t.Classes}
	if t.Wait {
		query.Set("wait", "")
	}
	_, err := c.stream(ctx, "tap?"+query.Encode(), w)
	return err
}

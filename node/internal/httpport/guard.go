package httpport

import (
	"crypto/subtle"
	"net"
	"net/http"
	"strings"

	"github.com/p2pfed/p2pfed/internal/observe/dashboard"
)

// guard admits only the folder's owner, except to the open routes. The token is not
// a cookie, which a browser would add by itself to the requests of other web sites.
func (s *Server) guard(open *http.ServeMux, closed http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.calls.RLock()
		defer s.calls.RUnlock()
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-store")
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = strings.Trim(r.Host, "[]")
		}
		_, openRoute := open.Handler(r)
		switch {
		case !IsLoopback(host): // a site whose name has been rebound to loopback; any port passes, for tunnels
			writeError(w, apiError{Status: http.StatusForbidden, Text: "the Host header must be a loopback address or localhost"})
		case fromAnotherSite(r):
			writeError(w, apiError{Status: http.StatusForbidden, Text: "other web sites cannot use this port; for the dashboard, paste its link into the address bar"})
		case r.Context().Err() != nil:
			writeError(w, errStopping)
		case openRoute != "":
			open.ServeHTTP(w, r)
		case bears(r, s.token), r.URL.Path == MetricsPath && bears(r, s.metricsToken):
			closed.ServeHTTP(w, r)
		default:
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeError(w, apiError{Status: http.StatusUnauthorized, Text: "send the header Authorization: Bearer TOKEN, with the token from " +
				fileName + " in the node's folder; for the dashboard, run p2pfed ui"})
		}
	})
}

func fromAnotherSite(r *http.Request) bool {
	origin, site := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	return origin != "" && origin != "http://"+r.Host || site != "" && site != "same-origin" && site != "none"
}

func bears(r *http.Request, token string) bool {
	return subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+token)) == 1
}

// openRoutes need no token: the dashboard's page, and the exchange of a ticket for the token.
func (s *Server) openRoutes() *http.ServeMux {
	type uiTicket struct {
		Ticket string `json:"ticket"`
	}
	type uiToken struct {
		Token string `json:"token"`
	}
	mux := http.NewServeMux()
	dashboard.Serve(mux)
	mux.Handle("POST /ui/entry", BodyRoute(maxHeader, `{"ticket":TICKET}`, func(_ *http.Request, b uiTicket) (uiToken, error) {
		if !s.tickets.Redeem(b.Ticket) {
			return uiToken{}, apiError{Status: http.StatusUnauthorized, Text: "this link has been used, or is over a minute old; use the one that p2pfed ui prints"}
		}
		return uiToken{s.token}, nil
	}))
	return mux
}

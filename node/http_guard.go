package node

import (
	"crypto/subtle"
	"net"
	"net/http"
	"strings"
)

// guard admits only the folder's owner, except to the open routes. No request
// carries a credential by itself, as it would a cookie, so no web site can borrow one.
func (s *apiServer) guard(open *http.ServeMux, closed http.Handler) http.Handler {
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
		case !isLoopbackHost(host): // a site whose name has been rebound to loopback; any port passes, for tunnels
			writeAPIError(w, apiError{Status: http.StatusForbidden, Text: "the Host header must be a loopback address or localhost"})
		case fromAnotherSite(r):
			writeAPIError(w, apiError{Status: http.StatusForbidden, Text: "other web sites cannot use this port; for the dashboard, paste its link into the address bar"})
		case r.Context().Err() != nil:
			writeAPIError(w, errAPIStopping)
		case openRoute != "":
			open.ServeHTTP(w, r)
		case bears(r, s.token), r.URL.Path == metricsPath && bears(r, s.metricsToken):
			closed.ServeHTTP(w, r)
		default:
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeAPIError(w, apiError{Status: http.StatusUnauthorized, Text: "send the header Authorization: Bearer TOKEN, with the token from " +
				apiFileName + " in the node's folder; for the dashboard, run p2pfed ui"})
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

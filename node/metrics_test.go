package node

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

func TestMetricsWantATokenThatOpensNothingElse(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	mustStart(t, Config{Dir: dir, Name: `a "b" \c`}).crash()
	kept, err := os.ReadFile(filepath.Join(dir, httpport.MetricsFile))
	noError(t, err)
	n, token := mustStart(t, Config{Dir: dir}), strings.TrimSpace(string(kept))
	run, err := n.Submit(patient(t), shortRun)
	noError(t, err)
	digestOf(t, n, run)
	_, err = n.Submit(patient(t), Scenario{File: "long.yaml", Text: shortRun.Text, Set: []string{"until=1000000000"}})
	noError(t, err)

	get := func(path, token string, want int) string {
		t.Helper()
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, n.Info().API+path, nil)
		noError(t, err)
		request.Header.Set("Authorization", "Bearer "+token)
		reply, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
		noError(t, err)
		defer reply.Body.Close()
		body, err := io.ReadAll(reply.Body)
		noError(t, err)
		if reply.StatusCode != want {
			t.Errorf("%s gives %s, want %d", path, reply.Status, want)
		}
		return string(body)
	}
	get(metricsPath, "", http.StatusUnauthorized)
	get("/v1/status", token, http.StatusUnauthorized)
	text := get(metricsPath, token, http.StatusOK)
	for _, want := range []string{
		`p2pfed_node_up{node="a \"b\" \\c"} 1`, `p2pfed_run_gvt{name="short",run="` + run + `"} 200`, `run="` + run + `",state="done"} 1`,
		`p2pfed_federate_time{federate="mixer-2",name="long"`, `p2pfed_sent_bytes_total{plane="links"}`, "go_goroutines",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
	if problems, err := promlint.New(strings.NewReader(text)).Lint(); err != nil || len(problems) > 0 || t.Failed() {
		t.Errorf("%v, %v in\n%s", problems, err, text)
	}
}

package dashboard_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/p2pfed/p2pfed/internal/observe/table"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

const markup = `<img src=x onerror=alert(1)>`

type sayerEntity = model.Entity[struct{}, struct{}, struct{}, int64]

// sayer puts markup, and a number that JavaScript would round, wherever a model's text goes.
var sayer = model.New(model.Spec[struct{}, struct{}, struct{}, int64]{
	Name:     "sayer",
	Entities: func(struct{}) int { return 1 },
	Init:     func(e *sayerEntity) { e.Schedule(1, struct{}{}) },
	Handle: func(e *sayerEntity, step struct{}) {
		if e.Now() == 3 {
			panic(markup + "\u202e")
		}
		e.Emit(map[string]any{markup: uint64(1<<64 - 1), "__proto__": markup})
		e.Schedule(1, step)
	},
})

type site struct {
	*tab
	pool   *testnet.Pool
	client *node.Client
}

// openSite shows the dashboard of node-1.
func openSite(t *testing.T, nodes int) site {
	b := openTab(t)
	pool, err := testnet.Start(t.Context(), nodes, testnet.Config{Dir: t.TempDir(), Flags: []string{"--failure-timeout", "20s"}})
	check(t, err)
	t.Cleanup(func() { check(t, pool.Close()) })
	client, err := pool.Node("node-1").Client(t.Context())
	check(t, err)
	_, once, err := client.Dashboard(t.Context())
	check(t, err)
	b.do(chromedp.Navigate(once))
	b.see("#pool", "node-0", "node-1")
	return site{b, pool, client}
}

// openDialog first waits for the answer to the last start, which may come after the page shows its run.
func (s site) openDialog() {
	s.t.Helper()
	s.see("#submit:enabled")
	if !evaluate[bool](s.tab, `document.getElementById("start").open`) {
		s.click("#new")
	}
}

func (s site) start(scenario string) {
	s.t.Helper()
	s.openDialog()
	evaluate[string](s.tab, fmt.Sprintf(`document.getElementById("scenario").value = %s`, quoted(scenario)))
	s.click("#submit")
}

func (s site) newest() node.RunStatus {
	s.t.Helper()
	status, err := s.client.Status(s.t.Context())
	check(s.t, err)
	return status.Runs[len(status.Runs)-1]
}

// seeMoreLines waits until the timeline shows that the run goes on.
func (s site) seeMoreLines() {
	s.t.Helper()
	count := evaluate[string](s.tab, `String(document.querySelectorAll("#timeline g.checkpoint").length + 5)`)
	s.see("#timeline g.checkpoint:nth-of-type(" + count + ")")
}

func TestThroughAKillAndARecovery(t *testing.T) {
	s := openSite(t, 5)
	s.start("until: 10\nfederates: [{model: mixr}]")
	s.see("#mistake", "scenario.yaml:2", `"mixer"`)
	s.start("name: mixer\nuntil: 1000000\ncheckpoint: {every: 1s}\nbalance: false\n" +
		"federates: [{name: mix, model: mixer, count: 4, params: {entities: 256, tokens: 4, work: 2000}}]")
	s.see("#start:not([open])")
	s.see("#summary", "mixer", "running")
	s.see("#federates svg", "mix-0", "mix-3", "% busy")
	s.seeMoreLines()
	s.see("#rates .line.final")

	var hosts []string
	for _, f := range s.newest().Federates {
		if f.Node != "node-1" {
			hosts = append(hosts, f.Node)
		}
	}
	check(t, s.pool.Node(hosts[0]).Kill())
	s.see(fmt.Sprintf("[data-node=%s][data-state=down]", hosts[0]))
	s.see("#timeline g.failure", "node is down "+hosts[0])
	s.see("#timeline g.recovery", "federate restarted after a fault")
	s.seeMoreLines()

	drained := fmt.Sprintf("[data-node=%s]", hosts[1])
	s.click(drained + " button")
	s.see(drained, "Takes no work: it has been drained", "Undrain")
	s.see("#timeline g.move", "federate moved")
	s.see(drained + " .chips:empty")
	s.see("#results .dots")
	s.seeMoreLines()
	s.picture("dashboard")

	s.click("#stop")
	s.click("#confirm")
	s.see("#summary", "failed", "It was stopped.")
	run := s.newest().Run
	var records, csv bytes.Buffer
	_, err := s.client.Results(t.Context(), run, &records)
	check(t, err)
	check(t, table.WriteCSV(t.Context(), &csv, bytes.NewReader(records.Bytes())))
	if !bytes.Equal(s.download("#jsonl", run+".partial.jsonl"), records.Bytes()) || !bytes.Equal(s.download("#csv", run+".partial.csv"), csv.Bytes()) {
		t.Error("a download differs from the run's results")
	}
	if !evaluate[bool](s.tab, `performance.getEntriesByType("resource").every(r => r.name.startsWith(location.origin + "/")) && location.hash === ""`) {
		t.Error("the page has asked elsewhere, or left its ticket in the address")
	}

	check(t, s.pool.Node("node-1").Kill())
	s.see("#alerts", "The node does not answer")
}

func TestVotesScenariosAndUsersText(t *testing.T) {
	s := openSite(t, 3)
	example := func(path string) string {
		text, err := os.ReadFile(filepath.Join("../../../simulations", path))
		check(t, err)
		return string(text)
	}
	s.start(example("gauges/gauges.yaml"))
	s.see("#summary", "gauges", "done")
	s.see("#replicas", "2 must agree", "agrees", "retired", "differs", "the others")
	s.see("#results svg")
	s.picture("replicas")

	s.start(example("supplychain/supplychain.yaml") + "cloning: incremental\n")
	s.see("#summary", "supplychain", "done")
	s.see("#scenarios", "4 in incremental cloning", "policy=overtime", "agent", "total_cost")
	s.see("#results .legend", "policy=overtime")
	s.picture("scenarios")

	s.start(example("traffic/observed.yaml"))
	s.see("#summary", "paused", `waits for federate "observer"`)
	s.see(".panels .card", "Federation city", "city-0@", "Lookahead")
	s.picture("federation")

	file := filepath.Join(t.TempDir(), "chosen.yaml")
	check(t, os.WriteFile(file, []byte("until: 5\nfederates: [{model: sayer}]"), 0o600))
	s.openDialog()
	s.do(chromedp.SetUploadFiles(chromedp.CSS("#files"), []string{file}))
	s.eventually("the file's text", func() bool {
		return evaluate[bool](s.tab, `document.getElementById("scenario").value.includes("sayer")`)
	})
	s.submit()
	s.see("#summary h1", "chosen")
	s.see("#summary .holdup", markup+`\u202e`)
	s.see("#results", markup, "__proto__", "18,446,744,073,709,551,615")
	if evaluate[bool](s.tab, `document.querySelector("main img") !== null`) {
		t.Error("a model's text has become markup")
	}
	s.picture("text")

	check(t, s.pool.Node("node-0").Kill())
	check(t, s.pool.Node("node-2").Kill())
	s.see("#alerts", "The pool has been paused", "no majority")
}

func TestOtherSitesAndStrangersGetNothing(t *testing.T) {
	s := openSite(t, 2)
	api := s.client.Info().API
	link, _, err := s.client.Dashboard(t.Context())
	check(t, err)
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><p>other") }))
	defer other.Close()
	s.do(chromedp.Navigate(other.URL))
	// The tab has been let in, and the site even knows the token.
	got := evaluate[string](s.tab, fmt.Sprintf(`(async (api, token) => {
		await fetch(api + "/v1/shutdown", {method: "POST", mode: "no-cors", credentials: "include"}).catch(() => {});
		const ask = (path, headers) => fetch(api + path, {headers}).then(r => path + " " + r.status, () => "");
		return await ask("/ui/") + await ask("/metrics") + await ask("/v1/status", {Authorization: "Bearer " + token});
	})(%s, %s.split("=")[1])`, quoted(api), quoted(link)))
	if _, err := s.client.Status(t.Context()); got != "" || err != nil {
		t.Errorf("another site has read %q, and the node gives %v", got, err)
	}

	s.do(chromedp.Navigate(api + "/ui/"))
	s.see("#pool", "node-0")
	evaluate[bool](s.tab, "!sessionStorage.clear()")
	s.do(chromedp.Reload())
	s.see("#alerts", "p2pfed ui")
	if evaluate[bool](s.tab, `document.body.innerText.includes("node-0")`) {
		t.Error("the page shows the pool without a token")
	}
	evaluate[string](s.tab, fmt.Sprintf("location.href = %s", quoted(link)))
	s.see("#pool", "node-0")
}

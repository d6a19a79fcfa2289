package dashboard_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
)

// reader emits the content of two files.
var reader = model.New(model.Spec[struct{}, struct{}, struct{}, int64]{
	Name:     "reader",
	Entities: func(struct{}) int { return 1 },
	Init:     func(e *sayerEntity) { e.Schedule(1, struct{}{}) },
	Handle: func(e *sayerEntity, _ struct{}) {
		e.Emit(map[string]string{"both": string(e.Resource("north/data.csv")) + "+" + string(e.Resource("south/data.csv"))})
	},
})

func write(t *testing.T, path, text string) string {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func (s site) choose(input string, paths ...string) {
	s.t.Helper()
	s.openDialog()
	s.do(chromedp.SetUploadFiles(chromedp.CSS(input), paths))
}

func (s site) seeText(want string) {
	s.t.Helper()
	s.eventually("the text "+want, func() bool { return evaluate[string](s.tab, `document.getElementById("scenario").value`) == want })
}

func (s site) submit() {
	s.t.Helper()
	s.click("#submit:enabled")
}

func TestTheDialogRunsWhatItShows(t *testing.T) {
	s, dir := openSite(t, 2), t.TempDir()
	const text = "until: 5\nresources: [north/data.csv, south/data.csv]\nfederates: [{model: reader}]"
	scenario := write(t, filepath.Join(dir, "regions.yaml"), text)
	north, south := write(t, filepath.Join(dir, "north/data.csv"), "cold"), write(t, filepath.Join(dir, "south/data.csv"), "warm")
	for _, files := range [][]string{{scenario, north}, {scenario, north, south}} {
		s.choose("#files", files...)
		s.seeText(text)
		s.submit()
		s.see("#mistake", "several files are called data.csv")
	}
	s.picture("start-refused")
	s.choose("#folder", dir)
	s.see("#attached", "north/data.csv, 4 bytes", "south/data.csv, 4 bytes")
	s.picture("start")

	write(t, south, "scorching")
	check(t, os.Chtimes(south, time.Time{}, time.Now().Add(time.Hour)))
	s.submit()
	s.see("#mistake", "data.csv has changed")
	s.choose("#folder", dir)
	s.see("#attached", "9 bytes")
	evaluate[string](s.tab, `document.getElementById("clone").value = "none", document.getElementById("sync").value = "sequential"`)
	s.submit()
	s.see("#summary h1", "regions")
	s.see("#results", "cold+scorching")

	s.openDialog()
	s.see("#attached", "scenario.yaml", "choose the scenario's folder")
	if left := evaluate[string](s.tab, `document.getElementById("clone").value + document.getElementById("sync").value`); left != "" {
		t.Errorf("the last run's choices are left: %s", left)
	}
	for _, edition := range []string{"until: 7\nfederates: [{model: mixer}]", "until: 8\nfederates: [{model: mixer}]"} {
		s.choose("#files", write(t, scenario, edition))
		s.seeText(edition)
	}
	s.choose("#files", write(t, filepath.Join(dir, "latin.yaml"), "# caf\xe9\nname: caf\xe9"))
	s.seeText("# caf\ufffd\nname: caf\ufffd")
	s.submit()
	s.see("#mistake", "latin.yaml:2: ", "save the file as UTF-8")
	s.choose("#files", write(t, filepath.Join(dir, "wide.yaml"), "a\x00:\x00"))
	s.see("#mistake", "wide.yaml holds a NUL byte")
	s.submit()
	s.see("#mistake", "There is no scenario")
	s.choose("#files", scenario, write(t, filepath.Join(dir, "other.yaml"), "until: 1"))
	s.see("#mistake", "could both be the scenario")

	s.start("until: 9\nfederates: [{model: mixer}]")
	s.see("#summary", "of 9")
	if status, err := s.client.Status(t.Context()); err != nil || len(status.Runs) != 2 || status.Runs[1].Name != "scenario" {
		t.Errorf("the runs are %+v, %v", status.Runs, err)
	}
}

func TestARunHasAURLAndStaysSelected(t *testing.T) {
	s := openSite(t, 2)
	submit := func(seed int) string {
		run, err := s.client.Submit(t.Context(), node.Scenario{File: "any.yaml", Text: fmt.Appendf(nil,
			"{until: 20, federates: [{model: mixer, params: {seed: %d, emit_every: 16}}]}", seed)})
		check(t, err)
		check(t, s.client.Wait(t.Context(), run))
		s.see(".runs [data-run='"+run+"']", "done")
		return run
	}
	selected := func(run string) {
		t.Helper()
		s.see("#summary", run)
		if address := evaluate[string](s.tab, "location.href"); !strings.HasSuffix(address, "/ui/?run="+run) {
			t.Errorf("%s is shown at %s", run, address)
		}
	}
	first, second := submit(1), submit(2)
	selected(first)
	var records bytes.Buffer
	_, err := s.client.Results(t.Context(), first, &records)
	check(t, err)
	if !bytes.Equal(s.download("#jsonl", first+".jsonl"), records.Bytes()) {
		t.Error("the download is not the selected run's")
	}

	s.click("[data-run='" + second + "']")
	selected(second)
	evaluate[bool](s.tab, "!history.back()")
	selected(first)
	s.do(chromedp.Reload())
	selected(first)

	check(t, s.client.Remove(t.Context(), first))
	s.see("#absent", first)
	if evaluate[bool](s.tab, `document.querySelector("#summary, #results") !== null`) {
		t.Error("another run is shown in place of one that was removed")
	}
}

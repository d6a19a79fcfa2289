package compat

import (
	"archive/zip"
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"flag"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/node"
)

var makeFolder = flag.String("make-folder", "", "store a node's folder as this release leaves it, under a new name")

// toStore has a run of every built-in model, since a change to one can strand its runs.
var toStore = []stored{
	{Name: "finished", Model: "mixer", Finished: true, Scenario: `{until: 90, sync: conservative, federates: [{model: mixer, count: 2, params: {entities: 16, emit_every: 16}}]}`},
	{Name: "optimistic", Model: "mixer", Scenario: `{until: 300, sync: optimistic, federates: [{model: mixer, count: 3, params: {entities: 24, min_delay: 0, spread: 7, emit_every: 64}}]}`},
	{Name: "own-model", Model: "keepsake", Scenario: `{until: 600, resources: [word.txt], federates: [{model: keepsake, count: 2, sync: [optimistic, conservative], params: {size: 6}}]}`},
	{Name: "phold", Model: "phold", Scenario: `{until: 300, sync: optimistic, federates: [{model: phold, count: 2, params: {entities: 8, tokens: 2, remote: 0.5}}]}`},
	{Name: "journaled", Model: "mesh", Scenario: `{until: 300, sync: optimistic, federates: [{model: mesh, count: 2, params: {report_every: 40, memory: 1024}}]}`},
	{Name: "shared", Model: "traffic", Scenario: `{until: 60000, sync: conservative, federation: {name: city},
		federates: [{model: traffic, count: 2, params: {vehicles: 30, districts: 2, blocks: 2, report_every: 5}}]}`},
	{Name: "replicas", Model: "mixer", Scenario: `{until: 300, federates: [{model: mixer, count: 2, replicas: 3, voting: {patience: 10m}, params: {entities: 8, emit_every: 32}}]}`},
	{Name: "two-implementations", Model: "gauges", Scenario: `{until: 3000, federates: [{model: gauges, params: {gauges: 2, outages: 0},
		replicas: [{}, {}, {model: gauges-running}], voting: {tolerance: 1e-9, patience: 10m}}]}`},
	{Name: "clones", Model: "supply-factory", Scenario: `{until: 361, sync: conservative, cloning: {mode: incremental},
		decisions: {policy: {when: state.Backlog >= 0, explore: [overtime, subcontract, expand]}},
		federates: [{model: supply-agent}, {model: supply-factory}, {model: supply-transport}]}`},
}

func TestMakeFolder(t *testing.T) {
	if *makeFolder == "" {
		t.Skip("needs -make-folder NAME")
	}
	name := filepath.Join(folders, *makeFolder)
	if _, err := os.Stat(name + ".zip"); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("%s.zip must stay as its release has made it; choose another name", name)
	}
	c := contents{Processor: processor(), Rule: node.Rule{Label: "dusty", When: "'attic' in labels"}}
	reference := embed(t, "")
	disguiseMachine(t)
	t.Setenv(stallEnv, "1")
	process, client := startProgram(t, nil)
	c.Node = client.Info()
	var err error
	c.Invitation, err = client.InviteWith(patient(t), node.Terms{Role: node.Worker, Expires: 100 * 365 * 24 * time.Hour})
	check(t, err)
	rti := attach(t, client)
	saveDepot(t, rti)
	begin := func(s stored) {
		_, want := sequential(t, reference, s)
		s.Events, s.Digest = want.EventsCommitted, want.Digest
		s.Run, err = client.Submit(patient(t), s.scenario())
		check(t, err)
		c.Runs = append(c.Runs, s)
	}
	for _, s := range toStore {
		begin(s)
	}
	awaitMiddle(t, client, c.Runs)

	// All of that goes into a snapshot of the log and into Badger's tables. What follows stays as entries.
	spare, err := client.Submit(patient(t), toStore[0].scenario())
	check(t, err)
	check(t, errors.Join(client.Wait(patient(t), spare), client.Remove(patient(t), spare)))
	for range core.DefaultLimits.CompactAfter {
		check(t, client.SetRule(patient(t), c.Rule))
	}
	leaveYard(t, rti)
	rti.Close()
	for _, s := range toStore {
		if slices.Contains([]string{"own-model", "replicas", "clones"}, s.Name) {
			s.Name += "-since-the-snapshot"
			begin(s)
		}
	}
	awaitMiddle(t, client, c.Runs)
	check(t, process.Kill())

	text, err := json.MarshalIndent(c, "", "\t")
	check(t, err)
	create(t, name+".zip", archive(t, process.Dir()))
	create(t, name+".json", append(text, '\n'))
}

// awaitMiddle waits until the runs that are not to finish have stable lines near the time at which they stall.
func awaitMiddle(t *testing.T, client *node.Client, runs []stored) {
	for _, s := range slices.Concat(runs, runs) { // the first may have ended by the time of the last
		awaitRun(t, client, s.Run, func(r node.RunStatus) bool {
			if r.State == node.Failed || r.State == node.Done && !s.Finished {
				t.Fatalf("a run has ended before the node was killed: %+v", r)
			}
			stable, _ := r.StableTime.Float64() // 0 if it is empty
			return r.State == node.Done || !s.Finished && stable >= 0.9*stallTime(s.Model)
		})
	}
}

// disguiseMachine keeps the facts of this one from the offer of a node, on Linux.
func disguiseMachine(t *testing.T) {
	other := t.TempDir()
	check(t, os.WriteFile(filepath.Join(other, "machine-id"), []byte((rand.Text() + rand.Text())[:32]), 0o600))
	for _, variable := range []string{"HOST_ETC", "HOST_PROC", "HOST_SYS"} {
		t.Setenv(variable, other)
	}
}

// archive packs a folder without its times and owners, and fails if it names this machine.
func archive(t *testing.T, dir string) []byte {
	host, err := os.Hostname()
	here, failed := filepath.Abs(moduleRoot)
	check(t, errors.Join(err, failed))
	var packed bytes.Buffer
	out, files := zip.NewWriter(&packed), os.DirFS(dir)
	check(t, fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(files, path)
		check(t, err)
		for _, trace := range []string{`"` + host, here, filepath.Dir(dir)} {
			if bytes.Contains(data, []byte(trace)) {
				t.Fatalf("%s holds %q", path, trace)
			}
		}
		w, err := out.Create(path)
		check(t, err)
		_, err = w.Write(data)
		return err
	}))
	check(t, out.Close())
	return packed.Bytes()
}

func create(t *testing.T, path string, data []byte) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	check(t, err)
	_, err = f.Write(data)
	check(t, errors.Join(err, f.Close()))
}

package compat

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/base32"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"io"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	ma "github.com/multiformats/go-multiaddr"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

const (
	// folders holds NAME.zip, a node's folder, and NAME.json, what is known of that.
	folders  = "testdata/folders"
	loopback = "/ip4/127.0.0.1/tcp/0"
	// patience turns a hang into a failure.
	patience = 3 * time.Minute
)

// contents is what a stored folder holds, as the release that made it saw it.
type contents struct {
	Processor string    `json:"processor"`
	Node      node.Info `json:"node"`
	Runs      []stored  `json:"runs"`
	Rule      node.Rule `json:"rule"`
	// Invitation is for a worker, and lasts a hundred years.
	Invitation string `json:"invitation"`
}

// stored is a run.
type stored struct {
	Name     string `json:"name"`
	Run      string `json:"run"`
	Model    string `json:"model"`
	Scenario string `json:"scenario"`
	// Finished is set if it was done before the node was killed.
	Finished bool   `json:"finished,omitempty"`
	Events   uint64 `json:"events"`
	Digest   string `json:"digest"`
}

func (s stored) scenario() node.Scenario {
	return node.Scenario{File: s.Name + ".yaml", Text: []byte(s.Scenario), Colocate: true, Files: map[string][]byte{"word.txt": []byte("heirloom")}}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// startProgram runs a node on a copy of a folder, or on a new one if that is nil.
func startProgram(t *testing.T, folder fs.FS) (*testnet.Node, *node.Client) {
	t.Helper()
	pool, err := testnet.Start(patient(t), 1, testnet.Config{Dir: t.TempDir(), Flags: []string{"--fedpro", "127.0.0.1:0", "--label", "attic", "--log-level", "debug"}})
	check(t, err)
	t.Cleanup(func() { check(t, pool.Close()) })
	n := pool.Nodes()[0]
	if folder != nil {
		check(t, n.Wipe())
		check(t, os.CopyFS(n.Dir(), folder))
		check(t, n.Restart(patient(t)))
	}
	client, err := n.Client(patient(t))
	check(t, err)
	return n, client
}

// embed runs a node in this process.
func embed(t *testing.T, invitation string) *node.Node {
	t.Helper()
	n, err := node.Start(patient(t), node.Config{Dir: t.TempDir(), Name: "embedded", Join: invitation, Listen: []string{loopback}, API: "127.0.0.1:0", Models: allModels()})
	check(t, err)
	t.Cleanup(func() { check(t, n.Close()) })
	return n
}

// reader is a node or a client.
type reader interface {
	Wait(ctx context.Context, run string) error
	Results(ctx context.Context, run string, w io.Writer) (node.Summary, error)
}

func results(t *testing.T, from reader, run string) ([]byte, node.Summary) {
	t.Helper()
	check(t, from.Wait(patient(t), run))
	var out bytes.Buffer
	summary, err := from.Results(patient(t), run, &out)
	check(t, err)
	if summary.State != node.Done || summary.Records == 0 {
		t.Fatalf("the run gave %+v", summary)
	}
	return out.Bytes(), summary
}

func sequential(t *testing.T, n *node.Node, s stored) ([]byte, node.Summary) {
	t.Helper()
	scenario := s.scenario()
	scenario.Sync = "sequential"
	run, err := n.Submit(patient(t), scenario)
	check(t, err)
	return results(t, n, run)
}

func TestStoredFoldersGoOn(t *testing.T) {
	archives, err := filepath.Glob(filepath.Join(folders, "*.zip"))
	check(t, err)
	if len(archives) == 0 {
		t.Fatalf("%s holds no folder", folders)
	}
	for _, archive := range archives {
		t.Run(filepath.Base(archive), func(t *testing.T) { goOn(t, strings.TrimSuffix(archive, ".zip")) })
	}
}

func goOn(t *testing.T, name string) {
	var c contents
	text, err := os.ReadFile(name + ".json")
	check(t, err)
	check(t, json.Unmarshal(text, &c))
	archive, err := zip.OpenReader(name + ".zip")
	check(t, err)
	defer archive.Close()

	port, err := ma.StringCast(c.Node.Addrs[0]).ValueForProtocol(ma.P_TCP)
	check(t, err)
	for _, addr := range []string{"127.0.0.1:" + port, c.Node.FedPro} {
		if taken, err := net.Listen("tcp", addr); err == nil { // or else another program has it
			defer taken.Close()
		}
	}
	foreign := c.Processor != processor()
	if foreign {
		t.Setenv(processorEnv, c.Processor)
	}
	process, client := startProgram(t, archive)
	if now := client.Info(); now.ID != c.Node.ID {
		t.Fatalf("the node is %s, and was %s", now.ID, c.Node.ID)
	}

	reference := embed(t, "")
	for _, s := range c.Runs {
		t.Run(s.Name, func(t *testing.T) {
			if foreign && rounds(s.Model) {
				awaitRun(t, client, s.Run, func(r node.RunStatus) bool { return strings.Contains(r.Reason, "lacks this build") })
				return
			}
			finish(t, client, reference, s)
		})
	}
	t.Run("only the federates of a new run start from nothing", func(t *testing.T) {
		log, err := os.ReadFile(process.LogFile())
		check(t, err)
		if bytes.Contains(log, []byte(trace.FederateStarted)) || !bytes.Contains(log, []byte(trace.FederateRestored)) {
			t.Errorf("the node's log is:\n%.5000s", log)
		}
		run, err := client.Submit(patient(t), c.Runs[0].scenario())
		check(t, err)
		_, summary := results(t, client, run)
		log, err = os.ReadFile(process.LogFile())
		check(t, err)
		if !bytes.Contains(log, []byte(trace.FederateStarted)) || summary.Digest != c.Runs[0].Digest {
			t.Errorf("a new run gives %+v, or the log does not show its start", summary)
		}
	})
	t.Run("classic federates resume", func(t *testing.T) { resumeYard(t, attach(t, client)) })
	t.Run("a save is restored", func(t *testing.T) { restoreDepot(t, attach(t, client)) })
	t.Run("the rule holds", func(t *testing.T) {
		rules, err := client.Rules(patient(t))
		check(t, err)
		offers, err := client.Offers(patient(t), "'"+c.Rule.Label+"' in labels")
		check(t, err)
		if !slices.Equal(rules, []node.Rule{c.Rule}) || len(offers) != 1 {
			t.Errorf("the rules %+v give the label to %+v", rules, offers)
		}
	})
	t.Run("the invitation admits a worker", func(t *testing.T) {
		worker := embed(t, readdress(t, c.Invitation, c.Node, client.Info()))
		if _, err := worker.Invite(patient(t)); err == nil || !strings.Contains(err.Error(), "role worker") {
			t.Errorf("it was not admitted as a worker: %v", err)
		}
		if _, summary := results(t, worker, c.Runs[0].Run); summary.Digest != c.Runs[0].Digest {
			t.Errorf("it reads %+v", summary)
		}
	})
}

func finish(t *testing.T, client *node.Client, reference *node.Node, s stored) {
	awaitRun(t, client, s.Run, func(r node.RunStatus) bool {
		if strings.Contains(r.Reason, "lacks this build") {
			t.Fatalf("an upgrade would strand this run: %s. A model's build follows from its Version, parameters, FOM and types; bring those back", r.Reason)
		}
		return r.State.Ended()
	})
	got, summary := results(t, client, s.Run)
	if want, _ := sequential(t, reference, s); !bytes.Equal(got, want) {
		t.Errorf("its %d bytes of results differ from the %d of a sequential run", len(got), len(want))
	}
	if summary.Digest != s.Digest || summary.EventsCommitted != s.Events && summary.Scenarios == 0 || (summary.Recoveries == 0) != s.Finished || len(summary.FaultyReplicas) > 0 {
		t.Errorf("it gives %+v, and was recorded as %+v", summary, s)
	}
}

func awaitRun(t *testing.T, client *node.Client, run string, ok func(node.RunStatus) bool) {
	t.Helper()
	var last node.RunStatus
	for ctx := patient(t); ; time.Sleep(20 * time.Millisecond) {
		status, err := client.Status(ctx)
		i := slices.IndexFunc(status.Runs, func(r node.RunStatus) bool { return r.Run == run })
		if err != nil || i < 0 {
			t.Fatalf("the run %s is gone, or has not come far enough (%v); last seen: %+v", run, err, last)
		} else if last = status.Runs[i]; ok(last) {
			return
		}
	}
}

// readdress puts a node's present address into an invitation, since the old one may be another program's.
func readdress(t *testing.T, invitation string, then, now node.Info) string {
	t.Helper()
	const prefix = "p2pfed"
	encoding := base32.StdEncoding.WithPadding(base32.NoPadding)
	data, err := encoding.DecodeString(strings.ToUpper(strings.TrimPrefix(invitation, prefix)))
	check(t, err)
	address := func(n node.Info) []byte { return ma.StringCast(n.Addrs[0])[:2].Bytes() }
	if bytes.Count(data, address(then)) != 1 {
		t.Fatalf("the invitation does not name %s once", then.Addrs[0])
	}
	data = bytes.Replace(data[:len(data)-crc32.Size], address(then), address(now), 1)
	return prefix + strings.ToLower(encoding.EncodeToString(binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))))
}

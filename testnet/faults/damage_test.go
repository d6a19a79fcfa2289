package faults

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/checkpoint/badgerdisk"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/testnet"
)

const (
	blocksDB = "blocks.badger"
	logDB    = "log.badger"
)

// wordy has results of a few blocks for each federate.
var wordy = spec{federates: 3, until: 100, padding: 1000}

// editBlocks changes every block of a stopped node that is at least of a size.
func editBlocks(t *testing.T, n *testnet.Node, size int, edit func([]byte) []byte) {
	t.Helper()
	disk, err := badgerdisk.Open(filepath.Join(n.Dir(), blocksDB))
	check(t, err)
	keys, err := disk.Keys("block/")
	check(t, err)
	for _, key := range keys {
		block, err := disk.Get(key)
		check(t, err)
		if len(block) >= size {
			disk.Put(key, edit(block))
		}
	}
	check(t, errors.Join(disk.Sync(), disk.Close()))
}

func flipped(block []byte) []byte {
	block[len(block)/2] ^= 1
	return block
}

func deleted([]byte) []byte { return nil }

// fileDamages are what a bad disk, or a careless hand, does to a file.
var fileDamages = []struct {
	name string
	do   func(path string, data []byte) error
}{
	{"flipped", func(path string, data []byte) error { return os.WriteFile(path, flipped(data), 0o600) }},
	{"truncated", func(path string, data []byte) error { return os.Truncate(path, int64(len(data)/2)) }},
	{"deleted", func(path string, _ []byte) error { return os.Remove(path) }},
}

// damageFiles damages the files that hold the data of a stopped node's database.
func damageFiles(t *testing.T, n *testnet.Node, db string, damage func(string, []byte) error) {
	t.Helper()
	entries, err := os.ReadDir(filepath.Join(n.Dir(), db))
	check(t, err)
	for _, e := range entries {
		if path := filepath.Join(n.Dir(), db, e.Name()); slices.Contains([]string{".sst", ".mem"}, filepath.Ext(path)) {
			data, err := os.ReadFile(path)
			check(t, err)
			if len(data) > 0 {
				check(t, damage(path, bytes.TrimRight(data, "\x00")))
			}
		}
	}
}

// Each node in turn loses its blocks, so the results survive only by repair.
func TestDamagedBlocksAreRepaired(t *testing.T) {
	t.Parallel()
	l := startLab(t, 3, testnet.Config{})
	r := l.submit(l.Nodes()[0], wordy)
	r.finish(l.Nodes()...)
	damages := []func(*testnet.Node){
		func(n *testnet.Node) { editBlocks(t, n, 1, flipped) },
		func(n *testnet.Node) { editBlocks(t, n, 1, deleted) },
	}
	for _, d := range fileDamages {
		damages = append(damages, func(n *testnet.Node) { damageFiles(t, n, blocksDB, d.do) })
	}
	for i, damage := range damages[:testmode.Pick(3, len(damages), len(damages))] {
		n := l.Nodes()[i%3]
		check(t, n.Kill())
		damage(n)
		l.restart(n)
		r.finish(n)
	}
	wantText(t, "the log", l.log(l.Nodes()[0]), string(trace.BlockDamaged), string(trace.BlockRepaired))
	wantText(t, "the log", l.log(l.Nodes()[2]), "the stored blocks are damaged")

	alone := l.Nodes()[0]
	l.together((*testnet.Node).Wipe, l.running(alone)...)
	r.finish(alone)
}

func TestARunResumesFromItsOnlySoundCopy(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{})
	r := l.submit(l.Nodes()[0], spec{federates: 3})
	r.advance(l.Nodes()[0])
	l.together((*testnet.Node).Kill, l.Nodes()...)
	editBlocks(t, l.Nodes()[0], 1, flipped)
	check(t, os.RemoveAll(filepath.Join(l.Nodes()[1].Dir(), blocksDB)))

	l.restart(l.Nodes()[:2]...)
	r.await(l.Nodes()[0], "the run to name the node that it waits for", waitsFor("start one of node-2"))
	l.restart(l.Nodes()[2])
	r.finish(l.Nodes()...)
}

func TestNoCopyLeftIsAnErrorAndNeverAWrongResult(t *testing.T) {
	long(t)
	l := startLab(t, 2, testnet.Config{})
	ended, going := l.submit(l.Nodes()[0], wordy), l.submit(l.Nodes()[0], spec{federates: 2})
	ended.finish(l.Nodes()...)
	going.advance(l.Nodes()[0])
	for _, size := range []int{256 << 10, 1} { // first only blocks in the middle of the results
		l.together((*testnet.Node).Kill, l.Nodes()...)
		for _, n := range l.Nodes() {
			editBlocks(t, n, size, func(block []byte) []byte { return append(block[1:], 0) })
		}
		l.restart(l.Nodes()...)
		_, err := l.client(l.Nodes()[1]).Results(l.context(), ended.id, io.Discard)
		if err == nil || !strings.Contains(err.Error(), "no copy is left") {
			t.Errorf("reading damaged results gave %v", err)
		}
	}
	if s := going.await(l.Nodes()[0], "the run to fail", failed); !strings.Contains(s.Reason, "no copy is left") {
		t.Errorf("the run failed because %s", s.Reason)
	}
	l.submit(l.Nodes()[0], spec{federates: 2, until: 100}).finish(l.Nodes()...)
}

// A node that went on with less than it had stored could vote twice.
func TestANodeWithADamagedLogMustJoinAnew(t *testing.T) {
	long(t)
	l := startLab(t, 3, testnet.Config{})
	r := l.submit(l.Nodes()[0], spec{federates: 3})
	refused := func(n *testnet.Node, how string) {
		if err := n.Restart(l.context()); err == nil {
			t.Errorf("a node started with its log %s", how)
		} else {
			wantText(t, "the error for a log "+how, err.Error(), "exit status 1", logDB, "damaged", "--join")
		}
		check(t, n.Wipe())
		l.restart(n)
		l.awaitWhole(l.Nodes()...)
	}
	for i, d := range fileDamages {
		n := l.Nodes()[i]
		r.advance(n)
		check(t, n.Kill())
		damageFiles(t, n, logDB, d.do)
		refused(n, d.name)
	}
	n := l.Nodes()[0]
	check(t, n.Kill())
	check(t, errors.Join(os.RemoveAll(filepath.Join(n.Dir(), logDB)), os.Mkdir(filepath.Join(n.Dir(), logDB), 0o700)))
	refused(n, "emptied")
	r.finish(l.Nodes()...)
}

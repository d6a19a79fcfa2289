package testnet_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

func TestPoolQuotesANodeThatDoesNotStart(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	_, err := testnet.Start(t.Context(), 2, testnet.Config{Flags: []string{"--colour"}})
	if err == nil || !strings.Contains(err.Error(), "unknown flag: --colour") {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
}

func TestPoolLeavesOtherFilesAlone(t *testing.T) {
	for _, name := range []string{"node-0", "node-1", "node-1.log"} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := testnet.Start(t.Context(), 2, testnet.Config{Dir: dir})
		if left, _ := os.ReadDir(dir); !errors.Is(err, node.ErrInvalid) || !strings.Contains(err.Error(), name) || len(left) != 1 {
			t.Errorf("beside %s it gives %v, and leaves %v", name, err, left)
		}
	}
}

func TestANewerTestnetIsRefused(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "testnet.json"), []byte(`{"version":2,"detached":true}`), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := testnet.Open(dir); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("got %v", err)
	}
}

func TestPoolStopAndRestartKeepANodesIdentity(t *testing.T) {
	pool, err := testnet.Start(t.Context(), 1, testnet.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer pool.Close()
	n := pool.Node("node-0")
	before, err := n.Client(t.Context())
	if err == nil {
		err = n.Stop(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	if _, err := n.Client(t.Context()); !errors.Is(err, node.ErrNotRunning) || n.PID() != 0 {
		t.Errorf("after Stop: %v, process %d", err, n.PID())
	}
	if err := n.Restart(t.Context()); err != nil {
		t.Fatal(err)
	}
	if after, err := n.Client(t.Context()); err != nil || after.Info().ID != before.Info().ID {
		t.Errorf("after Restart: %+v, %v", after, err)
	}
	if err := pool.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(n.Dir()); err == nil || n.State() != testnet.Stopped {
		t.Errorf("after Close the node is %s, and its folder gives %v", n.State(), err)
	}
}

package node

import (
	"os"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/core"
)

func awaitView(t *testing.T, n *Node, condition func(*core.View) bool) {
	t.Helper()
	if _, err := n.pool.Await(patient(t), condition); err != nil {
		t.Fatalf("%v; last seen: %+v", err, n.pool.View())
	}
}

func runOn(t *testing.T, n *Node) (digest string) {
	t.Helper()
	run, err := n.Submit(patient(t), shortRun)
	noError(t, err)
	return digestOf(t, n, run)
}

func restart(t *testing.T, n *Node) *Node {
	t.Helper()
	n.crash()
	return mustStart(t, Config{Dir: n.cfg.Dir})
}

func backUp(t *testing.T, stopped *Node) (dir string) {
	dir = t.TempDir()
	noError(t, os.CopyFS(dir, os.DirFS(stopped.cfg.Dir)))
	return dir
}

func TestANodeCatchesUpFromAnOldCopyOfItsFolder(t *testing.T) {
	t.Parallel()
	nodes := startPool(t, 3, loopbackTCP)
	nodes[2].crash()
	backup := backUp(t, nodes[2])
	nodes[2] = restart(t, nodes[2])
	awaitView(t, nodes[2], func(v *core.View) bool { return v.Serving })
	want := runOn(t, nodes[2])
	nodes[2].crash()
	nodes[0] = restart(t, nodes[0]) // the leader

	back := mustStart(t, Config{Dir: backup})
	awaitView(t, back, func(v *core.View) bool { return v.Serving })
	if got := runOn(t, back); got != want {
		t.Errorf("the digest is %s, not %s", got, want)
	}
	// Its vote counts again.
	nodes[0].crash()
	runOn(t, nodes[1])
}

func TestAPoolNamesTheNodeThatStoppedLast(t *testing.T) {
	t.Parallel()
	nodes := startPool(t, 3, loopbackTCP)
	for _, n := range nodes {
		noError(t, n.Close())
	}
	for i := range 2 {
		nodes[i] = restart(t, nodes[i])
	}
	for _, n := range nodes[:2] {
		awaitView(t, n, func(v *core.View) bool {
			return strings.Contains(v.Paused, "needs node "+nodes[2].Info().Name+", which stopped last")
		})
	}
	runOn(t, restart(t, nodes[2]))
}

func TestANodeThatHasLeftMakesAMajorityAgain(t *testing.T) {
	t.Parallel()
	nodes := startPool(t, 3, loopbackTCP)
	noError(t, nodes[0].Close())
	nodes[1].crash()
	back := restart(t, nodes[0])
	awaitView(t, back, func(v *core.View) bool { return v.Serving })
	runOn(t, back)
}

func TestAFoundersFirstBackupCatchesUpWithAnInvitation(t *testing.T) {
	t.Parallel()
	founder := mustStart(t, Config{})
	founder.crash()
	backup := backUp(t, founder)
	founder = restart(t, founder)
	awaitView(t, founder, func(v *core.View) bool { return v.Serving })
	other := mustStart(t, Config{Join: invitationTo(t, founder)})
	invitation := invitationTo(t, other)
	noError(t, founder.Close())

	back := mustStart(t, Config{Dir: backup, Join: invitation})
	awaitMember(t, other, func(m NodeStatus) bool { return m.ID == back.Info().ID && m.State == Up && m.Role == Administrator })
}

package node

import (
	"testing"

	"github.com/p2pfed/p2pfed/migrate"
)

func TestOnlyAnAdministratorDrainsAnotherAndNeverOverrulesItsOwner(t *testing.T) {
	t.Parallel()
	nodes, ctx := startPool(t, 2, loopbackTCP), patient(t)
	admin, other := nodes[0], nodes[1]
	name := other.Info().Name
	closed := func(reason string) {
		t.Helper()
		awaitMember(t, admin, func(s NodeStatus) bool { return s.Name == name && s.Closed == reason })
	}
	wantError(t, other.Drain(ctx, admin.Info().Name), "administrator")
	wantError(t, admin.Drain(ctx, "nobody"), `no node "nobody"`)

	noError(t, admin.Drain(ctx, name))
	closed(migrate.DrainedReason)
	noError(t, other.Undrain(ctx))
	closed("")

	noError(t, other.Drain(ctx))
	noError(t, admin.Drain(ctx, name))
	wantError(t, admin.Undrain(ctx, name), "on its own machine")
	closed(migrate.DrainedReason)

	other.crash()
	mustStart(t, Config{Dir: other.cfg.Dir})
	closed("")
}

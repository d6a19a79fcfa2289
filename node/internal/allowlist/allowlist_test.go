package allowlist

import (
	"log/slog"
	"path/filepath"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool"
)

func TestANameKeepsTheKeyThatItFirstMeant(t *testing.T) {
	file := filepath.Join(t.TempDir(), "native.json")
	for _, key := range []string{"first", "second"} {
		l, err := Open(file, []string{"me", "ada", "later"}, pool.Identity{Name: "me", Peer: "mine"}, slog.New(slog.DiscardHandler))
		if err != nil {
			t.Fatal(err)
		}
		peers, err := l.resolve(&pool.Found("pool", key, "ada").Roster)
		if err != nil || !slices.Equal(peers, []string{"mine", "first"}) || !slices.Equal(l.unbound, []string{"later"}) {
			t.Errorf("with ada's %s key: %v, %v, and %v unbound", key, peers, err, l.unbound)
		}
	}
}

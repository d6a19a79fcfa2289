package folder

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool"
)

// start is one start and stop of a node, whose stop has the cause that Enter gives.
func start(t *testing.T, dir string, e Entry) (_ Identity, fresh bool, err error) {
	t.Helper()
	f, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	e.Peer, e.Patience, e.Logger = "peer", time.Minute, slog.New(slog.DiscardHandler)
	fresh, err = f.Enter(t.Context(), e)
	if err := f.Close(err); err != nil {
		t.Fatal(err)
	}
	return f.Identity, fresh, err
}

func TestAFolderFoundsAPoolRejoinsItAndRecoversFromBeingAnOldCopy(t *testing.T) {
	dir := t.TempDir()
	unanswered := Entry{Join: func(context.Context, string) (*pool.Roster, error) { return nil, io.EOF }}
	if _, _, err := start(t, dir, unanswered); !errors.Is(err, io.EOF) {
		t.Errorf("a new folder whose join is not answered: %v", err)
	}
	first, fresh, err := start(t, dir, Entry{Name: "a"})
	if err != nil || !fresh || first.ID == 0 {
		t.Fatalf("founding gives %+v, %v, %v", first, fresh, err)
	}
	second, fresh, err := start(t, dir, unanswered)
	if err != nil || fresh || second.ID != first.ID || second.Name != "a" || second.Boot == first.Boot {
		t.Fatalf("a member whose join is not answered: %+v, %v, %v", second, fresh, err)
	}

	roster := second.Roster
	roster.Members[0].Boot = pool.NextBoot(pool.NextBoot(second.Boot, 1), 1)
	if old, _, err := start(t, dir, Entry{Join: func(context.Context, string) (*pool.Roster, error) { return &roster, nil }}); !IsOldCopy(err) || !old.OldCopy {
		t.Fatalf("when the pool knows a later boot: %+v, %v", old, err)
	}
	if last, _, err := start(t, dir, Entry{}); err != nil || last.OldCopy || pool.Supersedes(roster.Members[0].Boot, last.Boot) {
		t.Errorf("the next start gives %+v, %v", last, err)
	}
}

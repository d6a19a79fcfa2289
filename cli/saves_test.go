package cli

import (
	"errors"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/node"
)

func TestAFullPoolPointsToSavesWhichMakesRoom(t *testing.T) {
	t.Parallel()
	ctx, dir := t.Context(), t.TempDir()
	n, err := node.Start(ctx, node.Config{Dir: dir, Listen: []string{"/ip4/127.0.0.1/tcp/0"}, API: "127.0.0.1:0"})
	must(t, err)
	defer n.Close()
	must(t, n.RTI().Create(ctx, hla.Federation{Name: "roads"}))
	f, err := n.RTI().Join(ctx, hla.Config{
		Federation: "roads", Name: "car", Type: "car",
		GetState: func() ([]byte, error) { return []byte{1}, nil }, SetState: func([]byte) error { return nil },
	})
	must(t, err)
	defer f.Close()
	for i := range 256 {
		must(t, f.Save(ctx, "s&"+strconv.Itoa(i)))
	}
	// RequestSave is what a client of the Federate Protocol calls.
	for want, err := range map[error]error{hla.ErrFederationNotSaved: f.Save(ctx, "more"), hla.ErrRTIinternalError: f.RequestSave(ctx, "more", hla.Untimed)} {
		if !errors.Is(err, want) || !strings.Contains(err.Error(), "p2pfed saves") {
			t.Errorf("got %v, want %v with the next step", err, want)
		}
	}
	must(t, f.Save(ctx, "s&0")) // it takes the place of the old one

	says := func(status int, want string, args ...string) {
		t.Helper()
		cmd := exec.CommandContext(ctx, "p2pfed", args...)
		cmd.Env = append(cmd.Environ(), "P2PFED_DATA="+dir)
		if out, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != status || !strings.Contains(string(out), want) {
			t.Fatalf("%q ends with %v and prints:\n%.1000s", args, cmd.ProcessState, out)
		}
	}
	says(exitDone, "roads       s&255  -     1\nroads       s&0 ", "saves")
	says(exitDone, `{"saves":[{"federation":"roads","label":"s&7","federates":["car"]}]}`, "saves", "roads", "s&7", "--json")
	says(exitInvalid, "--all", "saves", "roads", "--remove")
	says(exitInvalid, `no save "noon"`, "saves", "roads", "s&1", "noon", "--remove")
	says(exitDone, "Removed 2 saves", "saves", "roads", "s&1", "s&2", "--remove")
	must(t, f.Save(ctx, "more"))
	says(exitDone, "roads\tfederation\n:", "__complete", "saves", "")
	says(exitDone, "more\t1 federate\n", "__complete", "saves", "roads", "")
	says(exitDone, `{"saves":[]}`, "saves", "roads", "--remove", "--all", "--json")
}

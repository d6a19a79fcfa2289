package compat

import (
	"runtime"
	"strings"
	"testing"
)

// A guest travels to every node of a run, and is loaded once for each federate.
func TestModelsAndGuestsCarryNoHeavyLibrary(t *testing.T) {
	for _, platform := range [][2]string{{runtime.GOOS, runtime.GOARCH}, {"wasip1", "wasm"}} {
		env := []string{"GOOS=" + platform[0], "GOARCH=" + platform[1]}
		for _, line := range goList(t, env, "-deps", "-f", `{{.ImportPath}} imports {{join .Imports " "}}`, "./model", "./guest", "./fom", "./simulations") {
			for _, heavy := range []string{"github.com/libp2p/", "github.com/dgraph-io/", "github.com/tetratelabs/wazero", "go.etcd.io/raft", "gonum.org/v1/plot"} {
				if importer, imports, _ := strings.Cut(line, " "); strings.Contains(imports, " "+heavy) && !strings.HasPrefix(importer, heavy) {
					t.Errorf("on %s, %s brings %s into models and guests", platform[0], importer, heavy)
				}
			}
		}
	}
}

package p2pfed

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
)

func TestTheSourceHasAllThatAProgramCanImport(t *testing.T) {
	const module = "github.com/p2pfed/p2pfed/"
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-json=ImportPath,GoFiles,IgnoredGoFiles,SFiles,EmbedFiles",
		"./cli", "./fom", "./guest", "./hla", "./model", "./node", "./simulations", "./testnet").Output()
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for packages := json.NewDecoder(bytes.NewReader(out)); packages.More(); {
		var p struct {
			ImportPath                                  string
			GoFiles, IgnoredGoFiles, SFiles, EmbedFiles []string
		}
		if err := packages.Decode(&p); err != nil {
			t.Fatal(err)
		}
		dir, ours := strings.CutPrefix(p.ImportPath, module)
		if !ours {
			continue
		}
		for _, file := range slices.Concat(p.GoFiles, p.IgnoredGoFiles, p.SFiles, p.EmbedFiles) {
			checked++
			if _, err := fs.Stat(source, path.Join(dir, file)); err != nil {
				t.Errorf("%v; add a pattern for it to source.go", err)
			}
		}
	}
	if checked == 0 {
		t.Error("go list has named no file of this module")
	}
}

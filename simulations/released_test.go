package simulations

import (
	"bytes"
	"io/fs"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

func TestTheModelsAreAsReleased(t *testing.T) {
	for folder, release := range released {
		if got := digestOf(sources, folder); got != release.digest {
			t.Errorf("the source of %s has changed; if its results have not, give it the digest %s in released.go", folder, got)
		}
		names, _ := fs.Glob(os.DirFS("."), folder+"/*.go")
		for _, name := range names {
			if _, err := fs.Stat(sources, name); err != nil && !strings.HasSuffix(name, "_test.go") {
				t.Errorf("released.go does not embed %s", name)
			}
		}
	}
	catalog, err := modelabi.NewCatalog(All()...)
	if err != nil {
		t.Fatal(err)
	}
	for name, def := range catalog {
		if !def.Own || modelabi.ByCode(def.Build) {
			t.Errorf("%s has the build %s, which the next release would not share", name, def.Build)
		}
	}
}

func TestAnEditChangesTheDigestAndACommentDoesNot(t *testing.T) {
	text, err := sources.ReadFile("phold/phold.go")
	if err != nil {
		t.Fatal(err)
	}
	with := func(old, edited string) string {
		return digestOf(fstest.MapFS{"phold/phold.go": {Data: bytes.ReplaceAll(text, []byte(old), []byte(edited))}}, "phold")
	}
	if want := released["phold"].digest; with("< e.Params.Remote", "> e.Params.Remote") == want || with("\n", " // so\r\n") != want {
		t.Error("the digest does not follow the code alone")
	}
}

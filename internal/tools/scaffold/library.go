package scaffold

import (
	"fmt"
	"io/fs"
	"path"
	"strings"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/module"
	"golang.org/x/mod/semver"

	"github.com/p2pfed/p2pfed/internal/base/version"
)

// Library is the source of this module. It is nil unless the program imports the
// module's root package, so that users' programs do not carry it.
var Library fs.FS

// No proxy has this module, so a project holds a copy. Its go.mod keeps it out of ./...
const (
	thirdParty = "third_party"
	libraryDir = thirdParty + "/p2pfed"
)

// libraryFiles returns that copy, and the go.mod and go.sum of a module that uses it.
func libraryFiles(modulePath string) (map[string][]byte, error) {
	files := map[string][]byte{}
	err := fs.WalkDir(Library, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case entry.IsDir() && entry.Name() == "testdata":
			return fs.SkipDir
		case !entry.IsDir() && !strings.HasSuffix(name, "_test.go"):
			files[path.Join(libraryDir, name)], err = fs.ReadFile(Library, name)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	files["go.sum"] = files[libraryDir+"/go.sum"]
	files["go.mod"], err = goMod(modulePath, files[libraryDir+"/go.mod"])
	return files, err
}

// goMod lists all that the library requires, so that no go mod tidy is needed.
func goMod(modulePath string, libraryMod []byte) ([]byte, error) {
	library, err := modfile.Parse("go.mod", libraryMod, nil)
	if err != nil {
		return nil, err
	}
	name := library.Module.Mod.Path
	// The version changes nothing in the build, but the program reports it.
	copied := semver.Canonical(version.Own().Version)
	if module.Check(name, copied) != nil {
		copied = "v0.0.0"
	}
	text := fmt.Sprintf("module %s\n\ngo %s\n\nreplace %s => ./%s\n\nrequire %[3]s %[5]s\n", modulePath, library.Go.Version, name, libraryDir, copied)
	own, err := modfile.Parse("go.mod", []byte(text), nil)
	if err != nil {
		return nil, err
	}
	required := own.Require
	for _, r := range library.Require {
		required = append(required, &modfile.Require{Mod: r.Mod, Indirect: true})
	}
	own.SetRequireSeparateIndirect(required)
	own.Cleanup()
	return own.Format()
}

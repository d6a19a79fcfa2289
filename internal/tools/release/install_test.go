package main

import (
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/tools/manual"
)

var install = flag.Bool("install", false, "install the last commit from an archive and from a clone, and use it; it takes minutes")

// shell runs programs as a user would in a folder.
type shell struct {
	*testing.T
	dir string
}

func (s shell) in(dir ...string) shell {
	return shell{s.T, filepath.Join(s.dir, filepath.Join(dir...))}
}

func (s shell) run(program string, args ...string) string {
	s.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(s.Context(), program, args...)
	cmd.Dir, cmd.Stderr = s.dir, &complaints
	// With -trimpath, the copies of the module share their compiled packages.
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-trimpath", "GOPROXY=off", "GOWORK=off",
		"GOBIN="+filepath.Join(s.dir, "..", "bin"), "P2PFED_DATA="+filepath.Join(s.dir, "no-node"))
	out, err := cmd.Output()
	if err != nil {
		s.Fatalf("%v: %v\n%s%s", cmd, err, out, &complaints)
	}
	return string(out)
}

func (s shell) write(name string, data []byte, mode os.FileMode) {
	s.Helper()
	path := filepath.Join(s.dir, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		s.Fatal(err)
	}
	if err := os.WriteFile(path, data, mode); err != nil {
		s.Fatal(err)
	}
}

func (s shell) remove(name string) {
	s.Helper()
	if err := os.RemoveAll(filepath.Join(s.dir, name)); err != nil {
		s.Fatal(err)
	}
}

// home returns an empty folder but for a clone.
func home(t *testing.T) shell {
	if !*install {
		t.Skip("give -install to run this")
	}
	if err := manual.FillModuleCache(t.Context(), "../../.."); err != nil {
		t.Fatal(err)
	}
	s := shell{t, t.TempDir()}
	s.run("git", "clone", "--quiet", "file://"+filepath.ToSlash(must(filepath.Abs("../../.."))), "clone")
	return s
}

func TestFromAnArchive(t *testing.T) {
	s := home(t)
	commit := s.in("clone").run("git", "rev-parse", "HEAD")
	s.run("git", "clone", "--quiet", "clone", "another clone")
	var sums []string
	for _, clone := range []string{"clone", "another clone"} {
		s.remove("dist")
		s.in(clone).run("go", "run", "./internal/tools/release", "--version", "v1.2.3", "--targets", runtime.GOOS+"/"+runtime.GOARCH, "--out", "../dist")
		sums = append(sums, string(must(os.ReadFile(filepath.Join(s.dir, "dist", sumsName)))))
		s.remove(clone)
	}
	name := strings.Fields(sums[0])[1]
	archive := must(os.ReadFile(filepath.Join(s.dir, "dist", name)))
	if want := fmt.Sprintf("%x  %s\n", sha256.Sum256(archive), name); sums[0] != want || sums[1] != want {
		t.Errorf("two builds have the sums %q, and the last one's file %q", sums, want)
	}
	files := unpack(name, archive)
	for _, f := range files {
		s.write(f.name, f.data, f.mode)
	}
	if notices := files[1].data; !bytes.Contains(notices, []byte("github.com/libp2p/go-libp2p: LICENSE")) {
		t.Errorf("the notices are %.200q", notices)
	}
	p2pfed := filepath.Join(s.dir, files[0].name)
	if got := s.run(p2pfed, "version"); !strings.HasPrefix(got, "p2pfed v1.2.3 (commit "+commit[:12]) {
		t.Errorf("the version is %s", got)
	}
	s.in(filepath.Dir(files[0].name)).run(p2pfed, "run", "simulations/mixer/mixer.yaml", "--set", "until=10")
	s.use(p2pfed)
	if got := s.run(filepath.Join(s.dir, "ring", "ring"), "version"); !strings.HasPrefix(got, "p2pfed v1.2.3 (go") {
		t.Errorf("the new program's version is %s", got)
	}
}

func TestFromAClone(t *testing.T) {
	s := home(t)
	s.in("clone").run("go", "install", "./cmd/p2pfed")
	s.embed("../clone")
	s.remove("clone")
	s.use(filepath.Join(s.dir, "bin", "p2pfed"))
}

// use does what a new user does first.
func (s shell) use(p2pfed string) {
	s.run(p2pfed, "demo") // it fails unless the results are those of a sequential run
	s.run(p2pfed, "new", "ring")
	ring := s.in("ring")
	ring.run("go", "build")
	ring.run("go", "vet", "./...")
	ring.run("go", "test", "./...")
	shipped := s.run(p2pfed, "run", "ring/ring.yaml", "--out", "-")
	scenario := must(os.ReadFile(filepath.Join(ring.dir, "ring.yaml")))
	ring.write("ring.yaml", regexp.MustCompile(`.*code:.*\n`).ReplaceAll(scenario, nil), 0o600)
	builtIn := ring.run(filepath.Join(ring.dir, "ring"), "run", "ring.yaml", "--testnet", "2", "--out", "-")
	// The two forms may round differently, so only their number is compared.
	if n := strings.Count(shipped, `"mean_stay"`); n == 0 || n != strings.Count(builtIn, `"mean_stay"`) {
		s.Errorf("shipped, the model gives\n%.300s\nand built in\n%.300s", shipped, builtIn)
	}
	s.embed("../ring/third_party/p2pfed")
}

// embed follows docs/install.md to run a node in a module of its own.
func (s shell) embed(library string) {
	const module = "github.com/p2pfed/p2pfed"
	blocks := must(manual.Parse("install.md", must(os.ReadFile("../../../docs/install.md")))).Blocks
	program := blocks[slices.IndexFunc(blocks, func(b manual.Block) bool { return b.File == "main.go" })]
	s.remove("app")
	s.write("app/main.go", []byte(program.Text), 0o600)
	app := s.in("app")
	app.run("go", "mod", "init", "example.com/app")
	app.run("go", "mod", "edit", "-require", module+"@v0.0.0", "-replace", module+"="+library)
	// The library's sums spare us the checksum database.
	app.write("go.sum", must(os.ReadFile(filepath.Join(app.dir, library, "go.sum"))), 0o600)
	if got := app.run("go", "run", "-mod=mod", "."); !strings.Contains(got, `"hash":`) {
		s.Errorf("the embedding program prints %.200q", got)
	}
}

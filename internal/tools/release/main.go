// Command release builds the release archives and their checksums. In a clone:
//
//	go run ./internal/tools/release --version v1.0.0
//
// The same source and version of Go give the same bytes.
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/mod/semver"
)

var allTargets = []string{"darwin/amd64", "darwin/arm64", "linux/amd64", "linux/arm64", "windows/amd64", "windows/arm64"}

const sumsName = "SHA256SUMS"

// release says what to build.
type release struct {
	version string // or "" for what git says
	targets []string
	out     string
}

func main() {
	var r release
	flag.StringVar(&r.version, "version", "", "the `VERSION`, such as v1.0.0 (default: the commit's tag, or else its time and hash)")
	flag.StringVar(&r.out, "out", "dist", "the `FOLDER` for the archives, which must be absent or empty")
	targets := flag.String("targets", strings.Join(allTargets, ","), "the `SYSTEMS` to build for")
	list := flag.Bool("list-targets", false, "print the systems that a release is built for, and build nothing")
	flag.Parse()
	if *list {
		fmt.Println(strings.Join(allTargets, "\n"))
		return
	}
	r.targets = slices.Compact(slices.Sorted(strings.SplitSeq(*targets, ",")))
	err := r.check()
	if flag.NArg() > 0 {
		err = fmt.Errorf("%q is not a flag; see --help", flag.Arg(0))
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err = r.make(ctx, ".")
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

func (r release) check() error {
	if r.version != "" && semver.Canonical(r.version) != r.version {
		return fmt.Errorf("%q is not a version; give one such as v1.0.0 or v1.1.0-rc.1", r.version)
	}
	for _, target := range r.targets {
		if !slices.Contains(allTargets, target) {
			return fmt.Errorf("there is no target %q; choose from %s", target, strings.Join(allTargets, ","))
		}
	}
	if entries, err := os.ReadDir(r.out); r.out == "" || len(entries) > 0 || err != nil && !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("%q is not an empty folder; remove it, or give another with --out", r.out)
	}
	return nil
}

// make builds the module that holds dir. It writes last, since a new file in
// the clone would mark the later programs as modified.
func (r release) make(ctx context.Context, dir string) error {
	root, err := goCommand(ctx, dir, nil, "list", "-m", "-f", "{{.Dir}}")
	if err != nil {
		return err
	}
	manual, err := readManual(os.DirFS(root))
	if err != nil {
		return err
	}
	files, sums := map[string][]byte{}, ""
	for _, target := range r.targets {
		fmt.Fprintln(os.Stderr, "building for", target)
		p, err := build(ctx, root, target, r.version)
		if err != nil {
			return err
		}
		name, data, err := p.archive(manual)
		if err != nil {
			return err
		}
		files[name] = data
		sums += fmt.Sprintf("%x  %s\n", sha256.Sum256(data), name)
	}
	files[sumsName] = []byte(sums)
	if err := os.MkdirAll(r.out, 0o777); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if err := os.WriteFile(filepath.Join(r.out, name), files[name], 0o666); err != nil {
			return err
		}
		fmt.Println(filepath.Join(r.out, name))
	}
	return nil
}

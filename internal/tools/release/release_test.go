package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/version"
	"github.com/p2pfed/p2pfed/internal/tools/manual"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func unpack(name string, data []byte) (files []file) {
	if strings.HasSuffix(name, ".zip") {
		archive := must(zip.NewReader(bytes.NewReader(data), int64(len(data))))
		for _, f := range archive.File {
			files = append(files, file{f.Name, f.Mode(), must(fs.ReadFile(archive, f.Name))})
		}
		return files
	}
	archive := tar.NewReader(must(gzip.NewReader(bytes.NewReader(data))))
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return files
		}
		files = append(files, file{must(header, err).Name, header.FileInfo().Mode(), must(io.ReadAll(archive))})
	}
}

func TestAnArchiveHasTheProgramAndAllThatTheManualLinksTo(t *testing.T) {
	pages := must(readManual(os.DirFS("../../..")))
	for system, want := range map[string][2]string{"linux": {".tar.gz", "p2pfed"}, "windows": {".zip", "p2pfed.exe"}} {
		folder := "p2pfed-v1.2.3-" + system + "-arm64"
		name, data, err := program{Info: version.Info{Version: "v1.2.3", OS: system, Arch: "arm64"}, code: []byte("code")}.archive(pages)
		if err != nil || name != folder+want[0] {
			t.Fatalf("got %s, %v", name, err)
		}
		files, links := unpack(name, data), 0
		if first := files[0]; first.name != folder+"/"+want[1] || first.mode != 0o755 || string(first.data) != "code" {
			t.Errorf("%s starts with %s, of mode %v", name, first.name, first.mode)
		}
		for _, page := range files {
			if path.Ext(page.name) != ".md" {
				continue
			}
			for _, link := range must(manual.Parse(page.name, page.data)).Links {
				to, _, _ := strings.Cut(link.Text, "#")
				target := path.Join(path.Dir(page.name), to)
				if strings.Contains(to, ":") || !strings.HasPrefix(target, folder+"/docs") && !strings.HasPrefix(target, folder+"/simulations") ||
					strings.HasSuffix(target, "_test.go") {
					continue
				}
				links++
				if !slices.ContainsFunc(files, func(f file) bool { return strings.HasPrefix(f.name+"/", target+"/") }) && exists(strings.TrimPrefix(target, folder)) {
					t.Errorf("%s lacks %s, to which %s links", name, target, page.name)
				}
			}
		}
		if links == 0 {
			t.Errorf("%s has no manual", name)
		}
	}
}

// exists leaves links that are broken in the clone too to the tests of the docs.
func exists(name string) bool {
	_, err := os.Stat("../../.." + name)
	return err == nil
}

func TestMistakesAreFoundBeforeAnyBuild(t *testing.T) {
	empty := t.TempDir()
	if err := (release{"v1.1.0-rc.1", allTargets, empty}).check(); err != nil {
		t.Error(err)
	}
	for want, r := range map[string]release{
		"is not a version":       {"1.0", allTargets, empty},
		"such as v1.0.0":         {"v1.0.0 -X a=b", allTargets, empty},
		"there is no target":     {"", []string{"linux"}, empty},
		"is not an empty folder": {"", allTargets, "."},
		"give another":           {"", allTargets, "main.go"},
	} {
		if err := r.check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %q", r, err, want)
		}
	}
}

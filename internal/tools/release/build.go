package main

import (
	"bytes"
	"cmp"
	"context"
	"debug/buildinfo"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/version"
)

// pinned overrides those settings of the environment that would change the program's bytes.
var pinned = []string{"CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off", "GOAMD64=v1", "GOARM64=v8.0", "GOFIPS140=off"}

func goCommand(ctx context.Context, dir string, env []string, args ...string) (string, error) {
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, "go", args...)
	cmd.Dir, cmd.Env, cmd.Stderr = dir, slices.Concat(os.Environ(), pinned, env), &stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w\n%s", args[0], err, &stderr)
	}
	return strings.TrimSpace(string(out)), nil
}

// program is the command for one system.
type program struct {
	version.Info
	code []byte
	// notices are the licences of what is linked into it.
	notices []byte
}

func build(ctx context.Context, root, target, stamp string) (p program, err error) {
	scratch, err := os.MkdirTemp("", "p2pfed-release-")
	if err != nil {
		return p, err
	}
	defer os.RemoveAll(scratch)
	system, arch, _ := strings.Cut(target, "/")
	env, out := []string{"GOOS=" + system, "GOARCH=" + arch}, filepath.Join(scratch, "p2pfed")
	if _, err := goCommand(ctx, root, env, "build", "-trimpath", "-ldflags=-s -w "+version.Stamp(stamp), "-o", out, "./cmd/p2pfed"); err != nil {
		return p, err
	}
	info, err := buildinfo.ReadFile(out)
	if err != nil {
		return p, err
	}
	p.Info = version.Of(info)
	p.Version = cmp.Or(stamp, p.Version)
	if p.code, err = os.ReadFile(out); err != nil {
		return p, err
	}
	p.notices, err = notices(ctx, root, env)
	return p, err
}

var noticeName = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([-_.].*)?$`)

// notices gathers the texts that the libraries' licences ask a binary to come with.
func notices(ctx context.Context, root string, env []string) ([]byte, error) {
	goRoot, err := goCommand(ctx, root, env, "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	modules, err := goCommand(ctx, root, env, "list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}", "./cmd/p2pfed")
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	// The plotting library needs FreeType, which offers two licences. This one asks for these words.
	text.WriteString("This program is based in part on the work of the FreeType Team, under the FreeType License.\n\n")
	for _, line := range slices.Compact(slices.Sorted(strings.SplitSeq("Go "+goRoot+"\n"+modules, "\n"))) {
		name, dir, _ := strings.Cut(line, " ")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if entry.IsDir() || !noticeName.MatchString(entry.Name()) || filepath.Ext(entry.Name()) == ".go" {
				continue
			}
			notice, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			fmt.Fprintf(&text, "======== %s: %s\n\n%s\n\n", name, entry.Name(), bytes.TrimSpace(notice))
		}
	}
	return text.Bytes(), nil
}

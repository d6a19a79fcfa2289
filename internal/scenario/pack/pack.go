// Package pack gathers the code and data that a scenario names, on the machine
// where it is submitted.
package pack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/scenario"
)

// Gather returns the files by the names that the scenario gives them. Paths
// start from the scenario's folder.
func Gather(ctx context.Context, file string, text []byte) (map[string][]byte, error) {
	needs := scenario.Needs(file, text)
	if len(needs.Code)+len(needs.Resources) == 0 {
		return nil, nil
	}
	dir, files := filepath.Dir(file), map[string][]byte{}
	room := plan.MaxFileBytes
	add := func(n scenario.Need, data []byte, err error) error {
		room -= len(data)
		if err == nil && room < 0 {
			err = fmt.Errorf("it takes the run's code and data past %d MiB; use less", plan.MaxFileBytes>>20)
		}
		files[n.Name] = data
		if err != nil {
			return fmt.Errorf("%s: %.200q: %w", n.At, n.Name, err)
		}
		return nil
	}
	for _, n := range needs.Resources {
		data, err := read(resolve(dir, n.Name), room)
		if err := add(n, data, err); err != nil {
			return nil, err
		}
	}
	var packages []goPackage
	for _, n := range needs.Code {
		var data []byte
		var err error
		switch isFile := strings.EqualFold(filepath.Ext(n.Name), ".wasm"); {
		case isFile && needs.Native:
			err = errors.New("a native run is built from Go packages; name the package, or remove native")
		case isFile:
			data, err = read(resolve(dir, n.Name), room)
		default:
			var p goPackage
			if p, err = findPackage(ctx, dir, n.Name); err == nil {
				packages = append(packages, p)
				data, err = build(ctx, []goPackage{p}, "GOOS=wasip1", "GOARCH=wasm")
			}
		}
		if err := add(n, data, err); err != nil {
			return nil, err
		}
	}
	if needs.Native && len(packages) > 0 {
		data, err := build(ctx, packages)
		return files, add(scenario.Need{Name: plan.NativeFile, At: needs.Code[0].At}, data, err)
	}
	return files, nil
}

// resolve also takes the backslashes of a scenario that was written on Windows.
func resolve(dir, name string) string {
	path := filepath.FromSlash(strings.ReplaceAll(name, `\`, "/"))
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// read stops one byte past a limit.
func read(path string, limit int) ([]byte, error) {
	if info, err := os.Stat(path); err != nil {
		return nil, fmt.Errorf("%w; a path starts from the scenario's folder", err)
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file; list each file by itself", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, int64(limit)+1))
}

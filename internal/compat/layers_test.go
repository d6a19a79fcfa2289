package compat

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const architecture = "docs/architecture.md"

// layers returns the row of each folder in the table of packages.
func layers(t *testing.T) map[string]int {
	text, err := os.ReadFile(filepath.Join(moduleRoot, architecture))
	check(t, err)
	_, section, _ := strings.Cut(string(text), "\n## Packages")
	section, _, _ = strings.Cut(section, "\n## ")
	rows, folder := map[string]int{}, regexp.MustCompile("`([^`]+)`")
	for row, line := range strings.Split(section, "\n") {
		if cells := strings.Split(line, "|"); len(cells) > 2 {
			for _, match := range folder.FindAllStringSubmatch(cells[1], -1) {
				rows[match[1]] = row
			}
		}
	}
	return rows
}

func TestImportsRunDownTheTableOfPackages(t *testing.T) {
	s, rows := readSource(t, moduleRoot), layers(t)
	rowOf := func(dir string) int { // a folder's row is that of the folders in it too
		for rows[dir] == 0 && strings.Contains(dir, "/") {
			dir = path.Dir(dir)
		}
		return rows[dir]
	}
	for dir := range rows {
		if s.files[dir] == nil {
			t.Errorf("%s lists %s, which is no package", architecture, dir)
		}
	}
	for dir, files := range s.files {
		if rowOf(dir) == 0 {
			t.Errorf("%s is missing from the table of packages in %s", dir, architecture)
		}
		for _, file := range files {
			for _, spec := range file.Imports {
				rest, own := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
				if to := path.Join(".", rest); own && rowOf(to) != 0 && rowOf(to) < rowOf(dir) {
					t.Errorf("%v: %s imports %s, which is above it in %s", s.fset.Position(spec.Pos()), dir, to, architecture)
				}
			}
		}
	}
}

package compat

import (
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

const architecture = "docs/architecture.md"

// tiers returns the tier of each folder in the table of packages.
func tiers(t *testing.T) map[string]int {
	text, err := os.ReadFile(filepath.Join(moduleRoot, architecture))
	check(t, err)
	_, section, _ := strings.Cut(string(text), "\n## Packages")
	section, _, _ = strings.Cut(section, "\n## ")
	found, folder := map[string]int{}, regexp.MustCompile("`([^`]+)`")
	for _, row := range regexp.MustCompile(`(?m)^\| (\d+) \|([^|]+)\|`).FindAllStringSubmatch(section, -1) {
		tier, err := strconv.Atoi(row[1])
		check(t, err)
		for _, match := range folder.FindAllStringSubmatch(row[2], -1) {
			found[match[1]] = tier
		}
	}
	return found
}

func TestNoPackageImportsALaterTier(t *testing.T) {
	s, listed := readSource(t, moduleRoot), tiers(t)
	tierOf := func(dir string) int { // a folder's tier is that of the folders in it too
		for listed[dir] == 0 && strings.Contains(dir, "/") {
			dir = path.Dir(dir)
		}
		return listed[dir]
	}
	for dir := range listed {
		if _, err := os.Stat(filepath.Join(moduleRoot, dir)); err != nil {
			t.Errorf("%s lists a folder that is gone: %v", architecture, err)
		}
	}
	for dir, files := range s.files {
		if tierOf(dir) == 0 {
			t.Errorf("%s is missing from the table of packages in %s", dir, architecture)
		}
		for _, file := range files {
			for _, spec := range file.Imports {
				rest, own := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
				if to := path.Join(".", rest); own && tierOf(to) > tierOf(dir) {
					t.Errorf("%v: %s imports %s, whose tier in %s is later", s.fset.Position(spec.Pos()), dir, to, architecture)
				}
			}
		}
	}
}

func TestInternalHasFewFoldersAtItsTop(t *testing.T) {
	entries, err := os.ReadDir(filepath.Join(moduleRoot, "internal"))
	check(t, err)
	if len(entries) > 16 {
		t.Errorf("internal has %d folders; put the new one below that of its subject", len(entries))
	}
}

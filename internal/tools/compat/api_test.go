package compat

import (
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

// api describes all the packages that programs may rely on. A line that holds only on some platforms names one.
func api(t *testing.T, s *source) (lines, faults []string) {
	standard, holds := s.standardLibrary(t), map[string][]string{}
	for _, platform := range platforms {
		c := &checker{s, platform, standard, map[string]*types.Package{}}
		for dir, files := range s.files {
			if !isPromised(dir) || files[0].Name.Name == "main" {
				continue
			}
			found := surfaceOf(c.check(dir), files)
			for _, line := range without(found.lines, nil) {
				holds[line] = append(holds[line], platform)
			}
			faults = append(faults, found.faults...)
		}
	}
	for line, on := range holds {
		if len(on) == len(platforms) {
			lines = append(lines, line)
			continue
		}
		for _, platform := range on {
			lines = append(lines, line+" // on "+platform)
		}
	}
	return lines, without(faults, nil)
}

func TestTheGoAPIIsAsPromised(t *testing.T) {
	lines, faults := api(t, readSource(t, moduleRoot))
	for _, fault := range faults {
		t.Error(fault)
	}
	CheckList(t, "testdata/api.txt", lines)
}

func TestEveryKindOfDeclarationIsDescribed(t *testing.T) {
	archive, err := txtar.ParseFile("testdata/sample.txtar")
	check(t, err)
	dir := t.TempDir()
	check(t, txtar.Write(archive, dir))
	lines, faults := api(t, readSource(t, dir))
	for file, got := range map[string][]string{"lines": lines, "faults": faults} {
		text, err := os.ReadFile(filepath.Join(dir, file))
		check(t, err)
		want := strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' })
		slices.Sort(got)
		if !slices.Equal(got, want) {
			t.Errorf("the %s are:\n%s", file, strings.Join(got, "\n"))
		}
	}
}

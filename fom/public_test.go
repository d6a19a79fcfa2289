package fom_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
)

// publicPath names a file among published object models, whose licences keep
// them out of this repository.
func publicPath(t testing.TB, parts ...string) string {
	t.Helper()
	folder := os.Getenv("P2PFED_FOMS")
	if folder == "" {
		t.Skip("set P2PFED_FOMS to a folder of public object models to run this")
	}
	return filepath.Join(append([]string{folder}, parts...)...)
}

func readTable(t *testing.T, path string) (rows [][]string) {
	t.Helper()
	for line := range strings.Lines(string(must(os.ReadFile(path)))) {
		rows = append(rows, strings.Split(strings.TrimSpace(line), "\t"))
	}
	if len(rows) < 2 {
		t.Fatalf("%s has no rows", path)
	}
	return rows[1:]
}

func TestPublicModules(t *testing.T) {
	for _, row := range readTable(t, publicPath(t, "expected.tsv")) {
		t.Run(row[0], func(t *testing.T) {
			var modules []*fom.Module
			for _, file := range append([]string{row[0]}, strings.Split(row[2], ",")...) {
				if file != "-" {
					modules = append(modules, must(fom.ReadFile(publicPath(t, file))))
				}
			}
			equal(t, "format", modules[0].Format(), row[1])
			equal(t, "counts", fmt.Sprint(modules[0].Counts()), "{"+strings.Join(row[3:7], " ")+"}")
			model, err := fom.Merge(modules...)
			if err != nil {
				t.Fatal(err)
			}
			slices.Reverse(modules)
			if !bytes.Equal(must(fom.Merge(modules...)).XML(), model.XML()) {
				t.Error("the order of the modules changes the model")
			}
			checkRebuilds(t, model)
		})
	}
}

func TestPublicInvalidModules(t *testing.T) {
	for _, row := range readTable(t, publicPath(t, "invalid", "expected.tsv")) {
		path := publicPath(t, "invalid", row[0])
		_, err := fom.Load(path)
		t.Log(err)
		if err == nil || !regexp.MustCompile(`^`+regexp.QuoteMeta(path)+`:[1-9]\d*: .+; .+`).MatchString(err.Error()) {
			t.Errorf("%s (%s): got %v, want file, line, cause and next step", row[0], row[3], err)
		}
	}
}

func TestBuiltInsMatchThePublishedMIM(t *testing.T) {
	text := string(must(fom.ReadFile(publicPath(t, "portico", "HLAstandardMIM.xml"))).XML())
	declared := regexp.MustCompile(`(?s)<(?:basic|simple|enumerated|array|fixedRecord)Data>\s*<name>(\w+)<.*?</\w+Data>`)
	builtIn := map[string][]string{}
	for _, match := range declared.FindAllStringSubmatch(string(must(fom.Merge()).XML()), -1) {
		builtIn[match[1]] = slices.Sorted(strings.FieldsSeq(match[0]))
	}
	for _, match := range declared.FindAllStringSubmatch(text, -1) {
		equal(t, match[1], builtIn[match[1]], slices.Sorted(strings.FieldsSeq(match[0])))
	}

	// The built-in classes would hide the file's, so those get another name.
	classes := outline(must(fom.Merge(must(fom.Parse("copy", []byte(strings.ReplaceAll(text, ">HLAmanager<", ">Copy<")))))))
	for line := range strings.Lines(classes) {
		if !strings.Contains(classes, strings.ReplaceAll(line, ".Copy", ".HLAmanager")) {
			t.Errorf("the built-in classes lack %s", line)
		}
	}
}

func BenchmarkLoadRPR(b *testing.B) {
	path := publicPath(b, "portico", "RPR-FOM2D18.xml")
	b.ReportAllocs()
	for b.Loop() {
		must(fom.Load(path))
	}
}

func BenchmarkRebuildRPR(b *testing.B) {
	stored := must(must(fom.ReadFile(publicPath(b, "portico", "RPR-FOM2D18.xml"))).MarshalBinary())
	for b.Loop() {
		must(fom.Merge(must(fom.UnmarshalModule(stored))))
	}
	b.ReportMetric(float64(len(stored)), "stored-bytes")
}

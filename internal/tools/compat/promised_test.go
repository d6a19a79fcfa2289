package compat

import (
	"go/parser"
	"go/token"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// Each top-level folder with Go code is in exactly one of these lists.
var (
	// promised have an API that later releases keep, also in the folders below them.
	promised = []string{"cli", "fom", "guest", "hla", "model", "node", "simulations", "testnet"}
	// mayChange can be imported, but programs must not rely on them.
	mayChange = []string{"checkpoint", "ddm", "discovery", "lbts", "lrc", "migrate"}
	// withoutAPI cannot be imported, or export nothing.
	withoutAPI = []string{".", "cmd", "internal"}
)

func TestEachTopLevelPackageOpensWithADocFile(t *testing.T) {
	for _, folder := range slices.Concat(promised, mayChange) {
		file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(moduleRoot, folder, "doc.go"), nil, parser.ParseComments)
		if err != nil {
			t.Errorf("%v; write there the package's job, its invariant and its source", err)
			continue
		}
		doc := strings.Join(strings.Fields(file.Doc.Text()), " ")
		if !strings.HasPrefix(doc, "Package "+folder+" ") {
			t.Errorf("%s/doc.go must start with the package's comment", folder)
		}
		if slices.Contains(mayChange, folder) && !apiMayChange.MatchString(doc) {
			t.Errorf("%s/doc.go must say that its API may change", folder)
		}
	}
}

var apiMayChange = regexp.MustCompile(`\bAPI\b[^.]* may change`)

func TestEachTopLevelFolderIsPromisedOrNot(t *testing.T) {
	var folders []string
	for dir := range readSource(t, moduleRoot).files {
		top, _, _ := strings.Cut(dir, "/")
		folders = append(folders, top)
	}
	listed := slices.Concat(promised, mayChange, withoutAPI)
	for _, folder := range without(folders, listed) {
		t.Errorf("may programs rely on %s? Add it to promised or to mayChange, or move it below internal", folder)
	}
	for _, folder := range without(listed, folders) {
		t.Errorf("%s is listed, but has no Go code", folder)
	}
	if len(without(listed, nil)) != len(listed) {
		t.Errorf("a folder is listed twice: %q", listed)
	}
}

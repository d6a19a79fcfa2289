// Package scaffold writes a new Go module with a working model.
package scaffold

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"golang.org/x/mod/module"
)

//go:embed template
var templates embed.FS

// maxName leaves room for a federate's number in a scenario's 64 characters.
const maxName = 58

var (
	validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]*$`)
	// goName matches what the go command gives a meaning in a path, and our own folder.
	goName = regexp.MustCompile(`^(v[0-9]+|vendor|(?i:` + thirdParty + `))$`)
	// yamlWord matches what a YAML reader may take for something other than text.
	yamlWord = regexp.MustCompile(`^([0-9].*|(?i:true|false|null|yes|no|on|off|y|n))$`)
)

// Project is a module that is still to be written.
type Project struct {
	// Name is that of the folder, the model, the scenario and the program.
	Name string
	dir  string
}

// In returns the project for a folder, which must be absent or empty.
func In(dir string) (Project, error) {
	if dir == "" {
		return Project{}, errors.New("the name is empty; give one such as ring")
	}
	whole, err := filepath.Abs(dir)
	if err != nil {
		return Project{}, err
	}
	p := Project{Name: filepath.Base(whole), dir: whole}
	switch {
	case !validName.MatchString(p.Name) || len(p.Name) > maxName:
		return p, fmt.Errorf("%.80q cannot name a Go module; start with a letter or digit, and use at most %d of a-z, A-Z, 0-9, - and _", p.Name, maxName)
	case goName.MatchString(p.Name) || module.CheckImportPath(p.Module()) != nil:
		return p, fmt.Errorf("%q has a meaning of its own in a Go module; choose another name", p.Name)
	}
	entries, err := os.ReadDir(whole)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return p, fmt.Errorf("cannot use %s as a folder: %w; choose another name", dir, errors.Unwrap(err))
	}
	if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return e.Name() != ".git" }) {
		return p, fmt.Errorf("the folder %s is not empty; choose another name", dir)
	}
	return p, nil
}

// Module returns the module's path.
func (p Project) Module() string { return "example.com/" + p.Name }

// Package returns the folder of the model, which must not be where go build puts the program.
func (p Project) Package() string {
	if strings.EqualFold(p.Name, "sim") {
		return "simulation"
	}
	return "sim"
}

// YAMLName returns Name as a YAML scalar.
func (p Project) YAMLName() string {
	if yamlWord.MatchString(p.Name) {
		return `"` + p.Name + `"`
	}
	return p.Name
}

// Scenario returns the name of the scenario file.
func (p Project) Scenario() string { return p.Name + ".yaml" }

// Write makes the module, with schema as the JSON Schema of its scenario. After
// an error it leaves none of the files.
func (p Project) Write(schema []byte) error {
	files, err := libraryFiles(p.Module())
	if err != nil {
		return err
	}
	files["scenario.schema.json"] = schema
	texts := template.Must(template.ParseFS(templates, "template/*.tmpl"))
	for name, source := range map[string]string{
		"README.md": "readme", ".gitignore": "gitignore", "main.go": "main", p.Scenario(): "scenario",
		p.Package() + "/model.go": "model", p.Package() + "/model_test.go": "test",
	} {
		var text bytes.Buffer
		if err := texts.ExecuteTemplate(&text, source+".tmpl", p); err != nil {
			return err
		}
		// A clone on Windows may have other line endings.
		files[name] = bytes.ReplaceAll(text.Bytes(), []byte("\r\n"), []byte("\n"))
	}
	var w writer
	for _, name := range slices.Sorted(maps.Keys(files)) {
		if err := w.create(filepath.Join(p.dir, filepath.FromSlash(name)), files[name]); err != nil {
			return errors.Join(err, w.undo())
		}
	}
	return nil
}

// writer replaces nothing, and can remove exactly what it has made.
type writer struct{ made []string }

func (w *writer) folder(dir string) error {
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || dir == filepath.Dir(dir) {
		return err
	}
	if err := w.folder(filepath.Dir(dir)); err != nil {
		return err
	}
	if err := os.Mkdir(dir, 0o777); err != nil {
		return err
	}
	w.made = append(w.made, dir)
	return nil
}

func (w *writer) create(path string, data []byte) error {
	if err := w.folder(filepath.Dir(path)); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	w.made = append(w.made, path)
	_, err = f.Write(data)
	return errors.Join(err, f.Close())
}

func (w *writer) undo() error {
	for _, path := range slices.Backward(w.made) {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return nil
}

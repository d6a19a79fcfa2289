package cli

import (
	"go/parser"
	"go/token"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/fom/fomgen"
)

func (a *app) fomGenCommand() *cobra.Command {
	var options fomgen.Options
	var out string
	cmd := &cobra.Command{
		Use:   "gen FILE...",
		Short: "Write Go types for a FOM's classes and data types",
		Long: `Merge FOM modules, and write a Go struct for each object and interaction class, and
a Go type for each data type. They fit model.Objects, hla.ObjectsOf and their like.

Attributes and parameters are pointers, since a message may have any few of them.`,
		Example: `  p2pfed fom gen traffic.xml --out sim/classes.go
  p2pfed fom gen base.xml extension.xml --package rpr --plain`,
		Args: fomFiles,
		RunE: func(cmd *cobra.Command, files []string) error {
			if !cmd.Flags().Changed("package") {
				options.Package = packageFor(out)
			}
			modules, err := readModules(files)
			if err != nil {
				return invalid.Mark(err)
			}
			source, err := fomgen.Generate(modules, options)
			if err != nil {
				return invalid.Mark(err)
			}
			return a.writeGenerated(out, source)
		},
	}
	cmd.Flags().StringVar(&out, "out", "-", "write to `FILE`, which must be absent or from this command; - is standard output")
	cmd.Flags().StringVar(&options.Package, "package", "", "the Go package's `NAME` (default: that of --out's folder, or else classes)")
	cmd.Flags().BoolVar(&options.Plain, "plain", false, "make attributes and parameters plain values, so that every message has them all")
	return cmd
}

// packageFor names the package that a file would be in.
func packageFor(out string) string {
	const otherwise = "classes"
	path, err := filepath.Abs(out)
	if out == "-" || err != nil {
		return otherwise
	}
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir) // it may not exist yet
	for _, entry := range entries {
		if name := entry.Name(); entry.Type().IsRegular() && strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			file, err := parser.ParseFile(token.NewFileSet(), filepath.Join(dir, name), nil, parser.PackageClauseOnly)
			if err == nil {
				return file.Name.Name
			}
		}
	}
	if name := filepath.Base(dir); fomgen.CheckPackage(name) == nil {
		return name
	}
	return otherwise
}

func (a *app) writeGenerated(name string, source []byte) error {
	if name == "" {
		return invalid.Errorf("--out is empty; name a file, or - for standard output")
	}
	_ = os.MkdirAll(filepath.Dir(name), 0o777) // openOut explains a failure
	out, err := openOut(name, &a.scratch)
	if err != nil {
		return err
	}
	if out.kind == outRegular && !replaceable(name) {
		return invalid.Errorf("%s was not written by fom gen, and would be lost; name another file", name)
	}
	return writeFile(name, source, &a.scratch)
}

// replaceable reports whether a file is absent, empty or generated.
func replaceable(name string) bool {
	file, err := os.Open(name)
	if err != nil {
		return os.IsNotExist(err)
	}
	defer file.Close()
	start, err := io.ReadAll(io.LimitReader(file, int64(len(fomgen.Mark))))
	return err == nil && (len(start) == 0 || string(start) == fomgen.Mark)
}

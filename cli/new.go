package cli

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/internal/tools/scaffold"
)

func (a *app) newCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "new NAME",
		Short: "Write a Go module with a working model, its scenario and a test",
		Long: `Write a Go module with a working model, its scenario, a main and a test, in the
folder NAME, which must be absent or empty. NAME may be a path; its last part names
the model. The module holds a copy of p2pfed's source, so it builds anywhere.`,
		Example: `  p2pfed new ring
  p2pfed run ring/ring.yaml`,
		Hidden: scaffold.Library == nil,
		Args:   oneArgument("the name of the new folder"),
		RunE: func(_ *cobra.Command, args []string) error {
			dir := args[0]
			project, err := a.writeProject(dir)
			if err != nil {
				return err
			}
			if asJSON {
				return printJSON(map[string]string{"folder": dir, "model": project.Name, "scenario": filepath.Join(dir, project.Scenario())})
			}
			_, err = fmt.Fprintf(stdout, "Wrote %s. The model is in %s. Next:\n\n  cd %s\n  %s run %s --out results.csv\n  go test ./...\n",
				oneLine(dir), oneLine(filepath.Join(dir, project.Package(), "model.go")), oneLine(shellWord(dir)), program(), project.Scenario())
			return err
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func (a *app) writeProject(dir string) (scaffold.Project, error) {
	project, err := scaffold.In(dir)
	switch {
	case scaffold.Library == nil:
		return project, invalid.Errorf("this program does not carry p2pfed's source, which a new module needs; use \"p2pfed new\"")
	case err != nil:
		return project, invalid.Mark(err)
	case a.catalog[project.Name] != nil:
		return project, invalid.Errorf("%q is the name of a built-in model; choose another, such as my-%[1]s", project.Name)
	}
	if err := project.Write(scenario.Schema(a.catalog)); err != nil {
		return project, fmt.Errorf("cannot write %s: %w", dir, err)
	}
	return project, nil
}

package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
)

func (a *app) fomCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "fom", Short: "Work with HLA object models"}
	cmd.AddCommand(fomCheckCommand(), a.fomGenCommand())
	return cmd
}

func fomCheckCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Check that FOM modules are valid and merge",
		Long: `Read FOM modules, merge them as a federation would, and count what each declares.
A file may be in the XML of IEEE 1516-2025, -2010 or -2000, or in the FED format
of HLA 1.3. Give a module together with those that it needs, in any order.`,
		Example: `  p2pfed fom check traffic.xml
  p2pfed fom check base.xml extension.xml --json`,
		Args: fomFiles,
		RunE: func(_ *cobra.Command, files []string) error {
			modules, err := checkModules(files)
			if err != nil {
				return invalid.Mark(err)
			}
			if asJSON {
				return printJSON(map[string][]checkedModule{"modules": modules})
			}
			_, err = fmt.Fprint(stdout, moduleTable(modules))
			return err
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

type checkedModule struct {
	File   string `json:"file"`
	Format string `json:"format"`
	fom.Counts
}

func fomFiles(_ *cobra.Command, files []string) error {
	if len(files) == 0 {
		return errors.New("give at least one argument, a FOM file")
	}
	return nil
}

// readModules reports the first fault of every file.
func readModules(files []string) ([]*fom.Module, error) {
	modules, faults := make([]*fom.Module, len(files)), make([]error, len(files))
	for i, file := range files {
		modules[i], faults[i] = unlessStalled(func() (*fom.Module, error) { return fom.ReadFile(file) })
	}
	return modules, errors.Join(faults...)
}

func checkModules(files []string) (checked []checkedModule, err error) {
	modules, err := readModules(files)
	if err != nil {
		return nil, err
	}
	for i, m := range modules {
		checked = append(checked, checkedModule{files[i], m.Format(), m.Counts()})
	}
	_, err = fom.Merge(modules...)
	return checked, err
}

func moduleTable(modules []checkedModule) string {
	rows := [][]string{{"FILE", "FORMAT", "OBJECT CLASSES", "ATTRIBUTES", "INTERACTION CLASSES", "PARAMETERS"}}
	for _, m := range modules {
		rows = append(rows, []string{
			m.File, m.Format, strconv.Itoa(m.ObjectClasses), strconv.Itoa(m.Attributes),
			strconv.Itoa(m.InteractionClasses), strconv.Itoa(m.Parameters),
		})
	}
	return columns(rows)
}

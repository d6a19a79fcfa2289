package cli

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/fom"
)

func fomCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "fom", Short: "Work with HLA object models"}
	cmd.AddCommand(fomCheckCommand())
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
		Args: func(_ *cobra.Command, files []string) error {
			if len(files) == 0 {
				return errors.New("give at least one argument, a FOM file")
			}
			return nil
		},
		RunE: func(_ *cobra.Command, files []string) error {
			modules, err := checkModules(files)
			if err != nil {
				return inputError{err}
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

// checkModules reports the first fault of every file, and merges if there is none.
func checkModules(files []string) ([]checkedModule, error) {
	var (
		modules []*fom.Module
		checked []checkedModule
		faults  []error
	)
	for _, file := range files {
		m, err := fom.ReadFile(file)
		if err != nil {
			faults = append(faults, err)
			continue
		}
		modules, checked = append(modules, m), append(checked, checkedModule{file, m.Format(), m.Counts()})
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	_, err := fom.Merge(modules...)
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

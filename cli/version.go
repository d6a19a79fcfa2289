package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/version"
)

func versionCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "version",
		Short: "Print the version of p2pfed, and what it was built with",
		Example: `  p2pfed version
  p2pfed version --json`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			if asJSON {
				return printJSON(version.Own())
			}
			_, err := fmt.Fprintln(stdout, versionLine())
			return err
		},
	}
	addJSONFlag(cmd, &asJSON)
	return cmd
}

func versionLine() string {
	v, commit := version.Own(), ""
	if v.Commit != "" {
		commit = fmt.Sprintf("commit %.12s, ", v.Commit)
	}
	return fmt.Sprintf("p2pfed %s (%s%s, %s/%s)", v.Version, commit, v.Go, v.OS, v.Arch)
}

package cli

import (
	"fmt"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/p2pfed/p2pfed/internal/tools/compat"
)

// Hidden flags count too, since package testnet gives them to a program of any release.
func TestTheCommandsAreAsPromised(t *testing.T) {
	var lines []string
	var describe func(path string, cmd *cobra.Command)
	describe = func(path string, cmd *cobra.Command) {
		lines = append(lines, path)
		for _, alias := range cmd.Aliases {
			lines = append(lines, path+" is also "+alias)
		}
		flag := func(f *pflag.Flag) {
			if _, repeatable := f.Value.(pflag.SliceValue); repeatable {
				lines = append(lines, fmt.Sprintf("%s --%s VALUE, repeatable", path, f.Name))
			} else if f.NoOptDefVal != "" {
				lines = append(lines, fmt.Sprintf("%s --%s", path, f.Name))
			} else {
				lines = append(lines, fmt.Sprintf("%s --%s VALUE, by default %q", path, f.Name, f.DefValue))
			}
			if f.Shorthand != "" {
				lines = append(lines, fmt.Sprintf("%s --%s is also -%s", path, f.Name, f.Shorthand))
			}
		}
		cmd.LocalFlags().VisitAll(flag)
		cmd.InheritedFlags().VisitAll(flag)
		for _, sub := range cmd.Commands() {
			if !sub.Hidden {
				describe(path+" "+sub.Name(), sub)
			}
		}
	}
	root := new(app).rootCommand()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	describe("p2pfed", root)
	compat.CheckList(t, "testdata/commands.txt", lines)
}

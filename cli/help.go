package cli

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"
)

// addGroup adds commands that the help lists under a title.
func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	root.AddCommand(commands...)
}

var completionExamples = map[string]string{
	"bash":       `  source <(p2pfed completion bash)`,
	"zsh":        `  source <(p2pfed completion zsh)`,
	"fish":       `  p2pfed completion fish | source`,
	"powershell": `  p2pfed completion powershell | Out-String | Invoke-Expression`,
}

// addOwnCommands adds cobra's help and completion, which it would otherwise do
// too late for them to get examples and our exit status.
func addOwnCommands(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Example = "  p2pfed help run\n  p2pfed help testnet start"
			cmd.Args = knownTopic
		case "completion":
			for _, shell := range cmd.Commands() {
				shell.Example = completionExamples[shell.Name()]
			}
		}
	}
}

func knownTopic(help *cobra.Command, topic []string) error {
	cmd, rest, err := help.Root().Find(topic)
	if err == nil && cmd.HasSubCommands() {
		return cobra.NoArgs(cmd, rest)
	}
	return err
}

// nameExamples puts this program's name into the examples below cmd. A command
// that only holds others borrows the first one's.
func nameExamples(cmd *cobra.Command) {
	cmd.Example = strings.ReplaceAll(cmd.Example, "p2pfed ", program()+" ")
	for _, sub := range cmd.Commands() {
		nameExamples(sub)
		cmd.Example = cmp.Or(cmd.Example, sub.Example)
	}
}

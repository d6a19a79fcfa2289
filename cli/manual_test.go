package cli

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/p2pfed/p2pfed/internal/tools/manual"
)

// The manual's command lines are checked here, where the commands can be asked
// without being run. Package manual runs those that can be.
func TestTheManualsCommandLines(t *testing.T) {
	pages, err := manual.Read("..")
	if err != nil {
		t.Fatal(err)
	}
	for _, page := range pages {
		if err := checkCommandLines(page); err != nil {
			t.Error(err)
		}
	}
	for source, want := range map[string]string{
		"`p2pfed state`":         `unknown command "state"`,
		"`p2pfed testnet kil`":   `unknown command "kil"`,
		"`run --verify`":         "unknown flag: --verify",
		"`--fork entire`":        "no command has --fork",
		"```sh\np2pfed run\n```": "give one argument",
		"```sh\nR=$(go run ./cmd/p2pfed run x --testnet many)\n```": "invalid syntax",
		"```ini\nExecStart=/bin/p2pfed node --memory much\n```":     "give a size",
	} {
		page, err := manual.Parse("sample.md", []byte(source))
		if err == nil {
			err = checkCommandLines(page)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", source, err, want)
		}
	}
}

func commandTree() *cobra.Command {
	root := new(app).rootCommand()
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	root.InitDefaultVersionFlag()
	prepare(root, new(bool))
	return root
}

// foreignFlags stand alone in the prose, and are not ours.
var foreignFlags = []string{"--", "--mean", "--targets"}

func checkCommandLines(page *manual.Page) error {
	commands, err := page.Commands("p2pfed")
	root := commandTree()
	// The prose often leaves out the program, or all but a flag.
	for _, span := range page.Spans {
		words := strings.Fields(strings.NewReplacer("[", "", "]", "").Replace(span.Text))
		if !slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, "--") }) {
			continue
		}
		flag, _, _ := strings.Cut(words[0], "=")
		if name, ok := strings.CutPrefix(flag, "--"); ok && !slices.Contains(foreignFlags, flag) && !hasFlag(root, name) {
			err = errors.Join(err, fmt.Errorf("%s: no command has %s", span.At, words[0]))
		} else if cmd, _, _ := root.Find(words[:1]); cmd != root {
			commands = append(commands, manual.Command{At: span.At, Args: words, Inline: true})
		}
	}
	for _, c := range commands {
		if problem := checkCommandLine(c); problem != nil {
			err = errors.Join(err, fmt.Errorf("%s: p2pfed %s: %w", c.At, strings.Join(c.Args, " "), problem))
		}
	}
	return err
}

func hasFlag(cmd *cobra.Command, name string) bool {
	cmd.InitDefaultHelpFlag()
	return cmd.Flag(name) != nil || slices.ContainsFunc(cmd.Commands(), func(sub *cobra.Command) bool { return hasFlag(sub, name) })
}

func checkCommandLine(c manual.Command) error {
	if len(c.Args) > 0 && manual.IsPlaceholder(c.Args[0]) {
		return nil
	}
	cmd, args, err := commandTree().Find(c.Args)
	if err != nil {
		return err
	}
	cmd.InitDefaultHelpFlag()
	flags := cmd.Flags()
	err = flags.ParseAll(args, func(flag *pflag.Flag, value string) error {
		if manual.IsPlaceholder(value) {
			return nil
		}
		return flags.Set(flag.Name, value)
	})
	if _, bare := errors.AsType[*pflag.ValueRequiredError](err); err != nil && (!bare || !c.Inline) {
		return err
	}
	if c.Inline && !cmd.HasSubCommands() || flags.Changed("help") {
		return nil
	}
	return cmd.ValidateArgs(flags.Args())
}

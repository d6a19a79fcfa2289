package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/guest/programs"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/simulations"
)

const (
	exitDone    = 0
	exitFailed  = 1
	exitInvalid = 2
)

// Main runs the command in [os.Args] with the built-in models and the given
// ones, and exits: with 0 if it is done, 1 if it failed, and 2 for bad usage
// or input.
//
// A node runs the given models in child processes, which are this program with
// the same arguments. So all that main does before Main must be harmless to repeat.
func Main(models ...*model.Model) {
	a := &app{models: append(simulations.All(), models...)}
	os.Exit(a.execute())
}

// app is what the commands share.
type app struct {
	models  []*model.Model
	catalog modelabi.Catalog
	scratch scratch
}

func (a *app) execute() int {
	var err error
	if a.catalog, err = modelabi.NewCatalog(a.models...); err != nil {
		notef("%s: %v", program(), err)
		return exitInvalid
	}
	programs.ServeIfChild(a.catalog)
	root := a.rootCommand()
	understood := false
	prepare(root, &understood)
	cmd, err := root.ExecuteContextC(interruptible(&a.scratch))
	err = errors.Join(err, a.scratch.remove())
	switch {
	case err == nil:
		return exitDone
	case !understood:
		notef("%s: %s\nSee \"%s --help\".", program(), strings.TrimSpace(err.Error()), cmd.CommandPath())
		return exitInvalid
	case errors.Is(err, context.Canceled):
		err = errInterrupted
	}
	notef("%s: %v", program(), err)
	if errors.Is(err, node.ErrInvalid) {
		return exitInvalid
	}
	return exitFailed
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   program(),
		Short: "Run distributed simulations on a pool of peers",
		Long: `Run distributed simulations on a pool of peers. A run gives the same results
whatever happens to the machines.

The exit status is 0 if a command is done, 1 if it failed, and 2 for bad usage or input.`,
		Example: `  p2pfed demo
  p2pfed run scenario.yaml --out results.csv`,
		Annotations:   map[string]string{cobra.CommandDisplayNameAnnotation: program()},
		Version:       versionLine(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(stdout)
	root.SetErr(io.Discard)                                  // we print errors ourselves, and PowerShell would show what completion says there
	root.Flags().Bool("version", false, "print the version") // cobra's own would take -v
	root.SetVersionTemplate("{{.Version}}\n")
	addGroup(root, "Start", a.demoCommand(), a.newCommand(), a.modelsCommand(), a.schemaCommand(), a.fomCommand())
	addGroup(root, "Run", a.runCommand(), a.resultsCommand(), stopCommand(), removeCommand(), scenariosCommand(), exploreCommand(), acceptCommand())
	addGroup(root, "Watch", append(a.watchCommands(), nodesCommand(), doctorCommand())...)
	addGroup(root, "Keep a pool",
		a.nodeCommand(), inviteCommand(), revokeCommand(), appointCommand(), clearCommand(), ruleCommand(), migrateCommand(), drainCommand(), takeoverCommand())
	addGroup(root, "Test and measure", testnetCommand(), a.benchCommand(), a.studyCommand(), benchMemberCommand())
	root.AddCommand(versionCommand())
	addOwnCommands(root)
	nameExamples(root)
	addCompletions(root, a.completers())
	return root
}

// prepare makes cmd and those below it set understood when they begin to run.
// An error before that is bad usage, and one after it a failure.
func prepare(cmd *cobra.Command, understood *bool) {
	if cmd.HasParent() && !cmd.Runnable() {
		// Left to itself, cobra answers an unknown subcommand with help and success.
		cmd.Args = cobra.NoArgs
		cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	}
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*understood = true
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		prepare(sub, understood)
	}
}

// oneArgument is cobra.ExactArgs(1) with a message that says what is missing.
func oneArgument(what string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("give one argument, %s; there are %d", what, len(args))
		}
		return nil
	}
}

// program is the name for examples and advice. It is not p2pfed in a program
// that has its own models.
func program() string { return strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe") }

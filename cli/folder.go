package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/node"
)

// folder is the --data flag. It is empty unless the flag was given.
type folder string

func (f *folder) addFlag(cmd *cobra.Command) {
	cmd.Flags().Var(f, "data", "the node's folder (default $P2PFED_DATA, or else ~/.p2pfed)")
}

func (f *folder) String() string { return string(*f) }
func (f *folder) Type() string   { return "DIR" }

// Set refuses an empty name, as from an unset shell variable, which would silently mean the default folder.
func (f *folder) Set(dir string) error {
	if dir == "" {
		return errors.New("it is empty; name a folder")
	}
	*f = folder(dir)
	return nil
}

func (f *folder) path() (string, error) {
	if *f != "" {
		return string(*f), nil
	}
	if dir := os.Getenv("P2PFED_DATA"); dir != "" {
		return dir, nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", invalid.Errorf("there is no default folder: %v; give one with --data", err)
	}
	return filepath.Join(home, ".p2pfed"), nil
}

func (f *folder) dial(ctx context.Context) (*node.Client, error) {
	dir, err := f.path()
	if err != nil {
		return nil, err
	}
	client, err := node.Dial(ctx, dir)
	if errors.Is(err, node.ErrNotRunning) {
		err = fmt.Errorf("%w; give a running node's folder with --data, or start one with: %s", err, f.command("node"))
	}
	return client, err
}

// withNode makes a command's body from one that needs the folder's node.
func (f *folder) withNode(run func(ctx context.Context, c *node.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		client, err := f.dial(cmd.Context())
		if err != nil {
			return err
		}
		return run(cmd.Context(), client, args)
	}
}

// command spells a command for this folder's node.
func (f *folder) command(args ...string) string {
	words := append([]string{program()}, args...)
	if *f != "" {
		words = append(words, "--data", string(*f))
	}
	for i, word := range words {
		words[i] = shellWord(word)
	}
	return strings.Join(words, " ")
}

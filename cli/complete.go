package cli

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// completionPatience is how long a key press may wait for a node.
const completionPatience = 2 * time.Second

// typed is a command line as far as it has been typed.
type typed struct {
	ctx  context.Context
	cmd  *cobra.Command
	args []string
	word string
}

// completer offers values for the last word of a line.
type completer func(typed) ([]cobra.Completion, cobra.ShellCompDirective)

// placeholder matches RUN, A|B or NODE... in a usage line, with the flag before it if it has one.
var placeholder = regexp.MustCompile(`(--[a-z-]+ )?([A-Z][A-Z|-]*)(\.\.\.)?`)

// addCompletions finds what to offer from the placeholders in the usage lines
// and the flags of cmd and the commands below it.
func addCompletions(cmd *cobra.Command, completers map[string]completer) {
	// The key with the longest command path wins: "testnet NODE" before "NODE".
	find := func(keys ...string) cobra.CompletionFunc {
		for c := cmd; c != nil; c = c.Parent() {
			path := strings.TrimPrefix(c.CommandPath(), c.Root().CommandPath())
			for _, key := range keys {
				if complete := completers[strings.TrimSpace(path+" "+key)]; complete != nil {
					return complete.forCobra
				}
			}
		}
		return cobra.NoFileCompletions
	}
	if cmd.ValidArgsFunction == nil && !cmd.HasSubCommands() {
		cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, word string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return find(argumentAt(cmd.Use, len(args)))(cmd, args, word)
		}
	}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if value, _ := pflag.UnquoteUsage(f); value != "" {
			_ = cmd.RegisterFlagCompletionFunc(f.Name, find("--"+f.Name, value)) // it may have its own
		}
	})
	for _, sub := range cmd.Commands() {
		addCompletions(sub, completers)
	}
}

// argumentAt returns the placeholder for an argument, or "" if there are fewer.
func argumentAt(use string, position int) string {
	for _, parts := range placeholder.FindAllStringSubmatch(use, -1) {
		flag, name, repeats := parts[1], parts[2], parts[3]
		if flag != "" {
			continue
		}
		position--
		if position < 0 || repeats != "" {
			return name
		}
	}
	return ""
}

func (c completer) forCobra(cmd *cobra.Command, args []string, word string) ([]cobra.Completion, cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), completionPatience)
	defer cancel()
	return c(typed{ctx, cmd, args, word})
}

// choice is a value to offer, with a few words about it.
type choice struct{ value, about string }

// offer makes a completer of a list. It leaves out arguments that are already
// given, and names with characters that a shell might act on, since other members of a pool choose them.
func offer(list func(typed) []choice) completer {
	risky := func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) && !strings.ContainsRune(" -_.,=/+@", r)
	}
	return func(t typed) (offered []cobra.Completion, directive cobra.ShellCompDirective) {
		directive = cobra.ShellCompDirectiveNoFileComp
		for _, c := range list(t) {
			if !strings.HasPrefix(c.value, t.word) || strings.ContainsFunc(c.value, risky) || slices.Contains(t.args, c.value) {
				continue
			}
			if strings.HasSuffix(c.value, "=") {
				directive |= cobra.ShellCompDirectiveNoSpace
			}
			offered = append(offered, cobra.CompletionWithDesc(c.value, oneLine(c.about)))
		}
		return offered, directive
	}
}

func offerWords(words ...string) completer {
	return offer(func(typed) (list []choice) {
		for _, word := range words {
			list = append(list, choice{value: word})
		}
		return list
	})
}

// offerFiles offers any file if there are no extensions.
func offerFiles(extensions ...string) completer {
	return func(typed) ([]cobra.Completion, cobra.ShellCompDirective) {
		if len(extensions) == 0 {
			return nil, cobra.ShellCompDirectiveDefault
		}
		return extensions, cobra.ShellCompDirectiveFilterFileExt
	}
}

func offerFolders(typed) ([]cobra.Completion, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveFilterDirs
}

package cli

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

var (
	shellToken = regexp.MustCompile(`(?:'[^']*'|"[^"]*"|[^\s'"|&<>()])+|[|&<>()]`)
	shellQuote = strings.NewReplacer(`'`, "", `"`, "")
)

// invocations returns the arguments of each use of this program in an example.
func invocations(example string) (all [][]string) {
	for line := range strings.Lines(example) {
		inside := false
		for _, token := range shellToken.FindAllString(line, -1) {
			switch {
			case token == program():
				all, inside = append(all, nil), true
			case len(token) == 1 && strings.ContainsAny(token, "|&<>()#"):
				inside = false
			case inside:
				all[len(all)-1] = append(all[len(all)-1], shellQuote.Replace(token))
			}
		}
	}
	return all
}

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		shown := false
		for _, args := range invocations(cmd.Example) {
			used, rest, err := new(app).rootCommand().Find(args)
			if err == nil {
				err = used.ParseFlags(rest)
			}
			if err == nil {
				err = used.ValidateArgs(used.Flags().Args())
			}
			if err != nil {
				t.Errorf("%s has the example %q: %v", cmd.CommandPath(), args, err)
			}
			shown = shown || strings.HasPrefix(used.CommandPath()+" ", cmd.CommandPath()+" ")
		}
		if !shown {
			t.Errorf("%s has no example of itself", cmd.CommandPath())
		}
		for _, sub := range cmd.Commands() {
			if !sub.Hidden {
				check(sub)
			}
		}
	}
	root := new(app).rootCommand()
	check(root)
	for _, name := range []string{"help", "completion"} {
		if !slices.ContainsFunc(root.Commands(), func(c *cobra.Command) bool { return c.Name() == name }) {
			t.Errorf("%s was not checked", name)
		}
	}
}

func TestCompletionScriptsPassTheEscapingWriterUnchanged(t *testing.T) {
	root := new(app).rootCommand()
	var scripts strings.Builder
	for _, err := range []error{
		root.GenBashCompletionV2(&scripts, true), root.GenZshCompletion(&scripts),
		root.GenFishCompletion(&scripts, true), root.GenPowerShellCompletionWithDesc(&scripts),
	} {
		if err != nil {
			t.Fatal(err)
		}
	}
	var written strings.Builder
	if _, err := (&plainWriter{w: &written}).Write([]byte(scripts.String())); err != nil || written.String() != scripts.String() {
		t.Errorf("the scripts have changed; %v", err)
	}
}

func TestCompletionsHoldNothingForAShellToActOn(t *testing.T) {
	got, _ := offer(func(typed) []choice {
		return []choice{{"größe 1", "a\tb\nc"}, {"$(date)", ""}, {"`date`", ""}, {"a;b", ""}, {"a\nb", ""}, {":4", ""}}
	})(typed{})
	if want := []string{"größe 1\ta\\u0009b\\u000ac"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

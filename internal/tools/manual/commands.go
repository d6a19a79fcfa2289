package manual

import (
	"fmt"
	"path"
	"regexp"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// Command is a command line that a page shows.
type Command struct {
	// At is where it is, as FILE:LINE.
	At string
	// Args follow the program's name. What the shell would work out is the placeholder VALUE.
	Args []string
	// Inline says that it is in the prose, where arguments may be left out.
	Inline bool
}

var (
	placeholder = regexp.MustCompile(`^[A-Z][A-Z0-9_]*$`)
	serviceLine = regexp.MustCompile(`(?m)^Exec\w+=(.*)`)
)

// IsPlaceholder reports whether readers are to replace a word, such as RUN.
func IsPlaceholder(word string) bool { return placeholder.MatchString(word) }

// Commands returns the page's uses of a program: in shell blocks, even skipped
// ones, in systemd units and in inline code.
func (p *Page) Commands(program string) ([]Command, error) {
	var commands []Command
	for _, b := range p.Blocks {
		script := b.Text
		if b.Language != Shell {
			script = ""
			for _, match := range serviceLine.FindAllStringSubmatch(b.Text, -1) {
				script += match[1] + "\n"
			}
		}
		calls, err := callsOf(program, script)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", b.At, err)
		}
		for _, args := range calls {
			commands = append(commands, Command{At: b.At, Args: args})
		}
	}
	for _, span := range p.Spans {
		calls, _ := callsOf(program, span.Text) // most inline code is not for a shell
		for _, args := range calls {
			commands = append(commands, Command{At: span.At, Args: args, Inline: true})
		}
	}
	return commands, nil
}

func callsOf(program, script string) (calls [][]string, err error) {
	file, err := syntax.NewParser().Parse(strings.NewReader(script), "")
	if err != nil {
		return nil, err
	}
	for n := range syntax.Preorder(file) {
		call, ok := n.(*syntax.CallExpr)
		if !ok {
			continue
		}
		var words []string
		for _, word := range call.Args {
			words = append(words, literal(word.Parts))
		}
		if len(words) > 2 && words[0] == "go" && words[1] == "run" && program != "go" {
			words = words[2:]
		}
		if len(words) > 0 && path.Base(words[0]) == program {
			calls = append(calls, words[1:])
		}
	}
	return calls, nil
}

func literal(parts []syntax.WordPart) (word string) {
	for _, part := range parts {
		switch part := part.(type) {
		case *syntax.Lit:
			word += part.Value
		case *syntax.SglQuoted:
			word += part.Value
		case *syntax.DblQuoted:
			word += literal(part.Parts)
		default:
			word += "VALUE"
		}
	}
	return word
}

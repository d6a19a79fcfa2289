package manual

import (
	"fmt"
	"regexp"
	"strings"
)

// The languages of blocks that tests know.
const (
	Shell    = "sh"
	Output   = "text"
	Go       = "go"
	Scenario = "yaml"
)

// Block is a fenced block with its markers, or the commands of a "run" marker.
type Block struct {
	Excerpt
	Language string
	// File is where the reader is told to save it.
	File string
	// Skipped leaves out the whole block, and SkippedCommands the commands with these prefixes.
	Skipped         bool
	SkippedCommands []string
	// Needs names programs beyond Go and a shell's usual ones.
	Needs []string
	Given string
	// Varies and Interrupt may be nil.
	Varies, Interrupt *regexp.Regexp

	quotes string
}

var skipSome = regexp.MustCompile("(?s)^`([^`]+)`\\s*(.*)")

func (b *Block) mark(name, value string) (err error) {
	switch name {
	case "skip":
		if match := skipSome.FindStringSubmatch(value); match != nil {
			b.SkippedCommands, value = append(b.SkippedCommands, match[1]), match[2]
		} else {
			b.Skipped = true
		}
	case "needs":
		b.Needs = strings.Fields(value)
	case "given":
		b.Given += value + "\n"
	case "quotes":
		b.quotes = value
	case "varies":
		b.Varies, err = regexp.Compile(value)
	case "interrupt":
		b.Interrupt, err = regexp.Compile(value)
	default:
		return fmt.Errorf("unknown marker %q; use skip, needs, run, given, quotes, varies or interrupt", name)
	}
	if value == "" {
		return fmt.Errorf("the marker %q needs its reason or its text", name)
	}
	return err
}

// split turns a session at a console, or a quotation, into commands and their outputs.
func (b Block) split() (parts []Block) {
	if b.quotes != "" {
		b.Language = Output
		return []Block{{Excerpt: Excerpt{b.At, "cat " + b.quotes}, Language: Shell}, b}
	}
	switch b.Language {
	case "", "json", "console":
		b.Language = Output
	}
	if b.Language != Output || !strings.HasPrefix(b.Text, "$ ") {
		return []Block{b}
	}
	continued := false
	for line := range strings.Lines(b.Text) {
		command, prompted := strings.CutPrefix(line, "$ ")
		if prompted || !continued && parts[len(parts)-1].Language == Shell {
			part := b
			part.Text = ""
			if prompted {
				part.Language = Shell
			}
			parts = append(parts, part)
		}
		parts[len(parts)-1].Text += command
		continued = strings.HasSuffix(line, "\\\n")
	}
	return parts
}

package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/p2pfed/p2pfed/internal/base/textfile"
)

// readFile returns the file's one document, or nil after a mistake.
func (m *mistakes) readFile(file string, data []byte) *value {
	at := place{file, 1}
	if len(data) > MaxSize {
		m.add(at, "the file is larger than %d MiB; check that it is a scenario, and use count for federates that are alike", MaxSize>>20)
		return nil
	}
	text, err := textfile.Decode(data)
	if e, ok := errors.AsType[*textfile.Error](err); ok {
		m.add(at.onLine(e.Line), "%s", e.Cause)
		return nil
	}
	root := m.read(at, text)
	if root != nil && root.kind == null {
		m.add(at, "the file is empty; a scenario needs until and federates")
		return nil
	}
	return root
}

// read parses YAML or JSON. It returns nil after a mistake that would make
// every later message doubtful.
func (m *mistakes) read(at place, text string) *value {
	// The YAML library builds its whole tree first, at some 200 bytes a value.
	if strings.Count(text, ",") > maxValues {
		m.add(at, "there are more than %d values; shorten the lists", maxValues)
		return nil
	}
	var root *yaml.Node
	if json.Valid([]byte(text)) {
		root = jsonTree(text)
	} else {
		root = m.yamlTree(at, text)
	}
	if root == nil {
		return nil
	}
	b := builder{mistakes: m, source: at, damaged: at.line > 0 && textfile.Damaged(text)}
	if v := b.build(root, 0); !b.broken {
		return v
	}
	return nil
}

// isControl reports whether the YAML library would refuse r without naming a
// line, or take it for a line break.
func isControl(r rune) bool {
	return unicode.IsControl(r) && r != '\n' && r != '\t' || strings.ContainsRune("\u2028\u2029\ufffe\uffff", r)
}

var versionDirective = regexp.MustCompile(`(?m)^%YAML 1\.2\b`)

func (m *mistakes) yamlTree(at place, text string) *yaml.Node {
	if textfile.Damaged(text) {
		// Some bytes of a comment in, say, Shift JIS happen to be UTF-8 for a control character.
		text = strings.Map(func(r rune) rune {
			if r > unicode.MaxASCII && isControl(r) {
				return unicode.ReplacementChar
			}
			return r
		}, text)
	}
	for i, r := range text {
		if isControl(r) {
			m.add(at.onLine(lineAt(text, i)), "found the control character %U; delete it", r)
			return nil
		}
	}
	// The library reads version 1.2, but refuses the directive.
	if span := versionDirective.FindStringIndex(text); span != nil {
		text = text[:span[0]] + "%YAML 1.1" + text[span[1]:]
	}
	first, second, err := documents(text)
	switch {
	case err != nil:
		line, cause := explain(text, err)
		m.add(at.onLine(line), "%s", cause)
	case second != nil:
		m.add(at.onLine(second.Line), "a second YAML document starts here; keep one scenario in each file")
	case first == nil:
		return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}
	default:
		return first.Content[0]
	}
	return nil
}

// documents returns the first two documents that are not empty.
func documents(text string) (first, second *yaml.Node, err error) {
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var doc yaml.Node
		switch err := decoder.Decode(&doc); {
		case errors.Is(err, io.EOF):
			return first, nil, nil
		case err != nil:
			return nil, nil, err
		case len(doc.Content) == 0 || doc.Content[0].Tag == "!!null":
		case first != nil:
			return first, &doc, nil
		default:
			first = &doc
		}
	}
}

func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }

var (
	yamlError    = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)
	startsAsJSON = regexp.MustCompile(`^\s*(/[/*]|\{\s*["/])`)
	tabIndent    = regexp.MustCompile(`^[ -]*\t`)
	comment      = regexp.MustCompile(`(^|\s)#.*`)
)

// explain finds the line of a syntax error and explains its likely cause.
func explain(text string, err error) (line int, cause string) {
	parts := yamlError.FindStringSubmatch(err.Error())
	problem := clip(parts[2])
	line, _ = strconv.Atoi(parts[1])
	advice := "check the indentation, quotes and brackets, and that a space follows each colon"
	lines := strings.Split(text, "\n")
	format := "YAML"
	switch {
	case strings.Contains(problem, "exceeded max depth"):
		return line, tooDeep
	case startsAsJSON.MatchString(text):
		if e, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), new(json.RawMessage))); ok {
			line = lineAt(text, max(0, int(e.Offset)-1))
			format, problem, advice = "JSON", e.Error(), "check the commas, quotes and brackets, and remove any comments"
		}
	default:
		line = failingLine(lines, line, err)
	}
	// A wrong character often trips the parser only on the next line.
	line = min(max(line, 1), len(lines))
	for n := line; n >= max(1, line-1); n-- {
		content := comment.ReplaceAllString(lines[n-1], "")
		if format == "YAML" && tabIndent.MatchString(lines[n-1]) {
			return n, "the line is indented with a tab; YAML needs spaces"
		}
		if textfile.Damaged(content) {
			return n, quote(content) + " " + textfile.Advice
		}
		if strings.HasPrefix(content, "```") {
			return n, "found a Markdown code fence; remove the lines that start with ```"
		}
		if found := lookalike(content); found != "" {
			return n, "found " + found
		}
	}
	if strings.HasPrefix(problem, "unknown anchor") {
		advice = "define it with & before it is used"
	}
	return line, fmt.Sprintf("not valid %s: %s; %s", format, problem, advice)
}

// failingLine returns the first line up to which the text fails with err. The
// library's own line is often the start of the enclosing block, or one short.
func failingLine(lines []string, reported int, err error) int {
	const maxSearched = 64 << 10 // the search parses the text many times
	if len(strings.Join(lines, "\n")) > maxSearched {
		return reported
	}
	return 1 + sort.Search(len(lines)-1, func(i int) bool {
		_, _, e := documents(strings.Join(lines[:i+1], "\n") + "\n")
		return e != nil && e.Error() == err.Error()
	})
}

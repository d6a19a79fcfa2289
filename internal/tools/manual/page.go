package manual

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"unicode"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"
)

// Page is what can be checked in one Markdown file.
type Page struct {
	// Name is its path in the repository, with slashes.
	Name   string
	Blocks []Block
	// Links holds the links and images, and Spans the inline code.
	Links []Link
	Spans []Excerpt
	// Anchors holds the headings, as GitHub names them in links.
	Anchors map[string]bool
}

// Excerpt is a piece of a page.
type Excerpt struct {
	// At is where it starts, as FILE:LINE.
	At, Text string
}

// Link is a link or an image. Its Text is the destination.
type Link struct {
	Excerpt
	// Code is what the reader sees, if that is one piece of inline code.
	Code string
}

// Read returns the README and the pages under docs, of the repository at root.
func Read(root string) ([]*Page, error) {
	files := os.DirFS(root)
	names, err := fs.Glob(files, "docs/*.md")
	if err != nil {
		return nil, err
	}
	var pages []*Page
	for _, name := range append([]string{"README.md"}, names...) {
		source, err := fs.ReadFile(files, name)
		if err != nil {
			return nil, err
		}
		page, err := Parse(name, source)
		if err != nil {
			return nil, err
		}
		pages = append(pages, page)
	}
	return pages, nil
}

// Parse reads one page. A marker that is unknown or has no block is an error.
func Parse(name string, source []byte) (*Page, error) {
	r := reader{
		page:   &Page{Name: name, Anchors: map[string]bool{}},
		source: bytes.ReplaceAll(source, []byte("\r\n"), []byte("\n")),
	}
	document := goldmark.New(goldmark.WithExtensions(extension.Table)).Parser().Parse(text.NewReader(r.source))
	err := ast.Walk(document, func(n ast.Node, entering bool) (ast.WalkStatus, error) {
		if !entering {
			return ast.WalkContinue, nil
		}
		if err := r.visit(n); err != nil {
			return ast.WalkStop, fmt.Errorf("%s: %w", r.at(n), err)
		}
		return ast.WalkContinue, nil
	})
	if err == nil && r.marked {
		err = fmt.Errorf("%s: %w", name, errNoBlock)
	}
	return r.page, err
}

var (
	errNoBlock = errors.New("a marker before this has no block; put it just before one")
	saveAs     = regexp.MustCompile("[Ss]ave\\s+(?:this|it)\\s+as\\s+`([^`]+)`")
	marker     = regexp.MustCompile(`(?s)^\s*<!--\s*test:\s*(\w*)[ \t]*\n?(.*?)\s*-->\s*$`)
)

type reader struct {
	page   *Page
	source []byte
	// next has what the paragraph and the markers have said of the block to come.
	next   Block
	marked bool
}

func (r *reader) visit(n ast.Node) error {
	switch n := n.(type) {
	case *ast.Heading, *ast.Paragraph:
		if r.marked {
			return errNoBlock
		}
		r.next = Block{}
		if n.Kind() == ast.KindHeading {
			r.addAnchor(r.plain(n))
		} else if match := saveAs.FindSubmatch(n.Lines().Value(r.source)); match != nil {
			r.next.File = string(match[1])
		}
	case *ast.Link:
		link := Link{Excerpt: Excerpt{r.at(n), string(n.Destination)}}
		if n.ChildCount() == 1 && n.FirstChild().Kind() == ast.KindCodeSpan {
			link.Code = r.plain(n)
		}
		r.page.Links = append(r.page.Links, link)
	case *ast.Image:
		r.page.Links = append(r.page.Links, Link{Excerpt: Excerpt{r.at(n), string(n.Destination)}})
	case *ast.CodeSpan:
		r.page.Spans = append(r.page.Spans, Excerpt{r.at(n), r.plain(n)})
	case *ast.HTMLBlock:
		return r.addMarker(n)
	case *ast.CodeBlock:
		return errors.New("a block that is only indented has no language; fence it")
	case *ast.FencedCodeBlock:
		r.next.Excerpt = Excerpt{r.at(n), string(n.Lines().Value(r.source))}
		r.next.Language = string(n.Language(r.source))
		r.page.Blocks = append(r.page.Blocks, r.next.split()...)
		r.next, r.marked = Block{}, false
	}
	return nil
}

func (r *reader) addMarker(n *ast.HTMLBlock) error {
	html := n.Lines().Value(r.source)
	if n.HasClosure() {
		html = append(html, n.ClosureLine.Value(r.source)...)
	}
	match := marker.FindStringSubmatch(string(html))
	switch {
	case match == nil:
		return nil
	case match[1] == "run":
		r.page.Blocks = append(r.page.Blocks, Block{Excerpt: Excerpt{r.at(n), match[2]}, Language: Shell})
		return nil
	}
	r.marked = true
	return r.next.mark(match[1], match[2])
}

func (r *reader) addAnchor(heading string) {
	anchor := strings.Map(func(c rune) rune {
		switch {
		case c == ' ':
			return '-'
		case c == '-' || c == '_' || unicode.IsLetter(c) || unicode.IsDigit(c):
			return unicode.ToLower(c)
		}
		return -1
	}, heading)
	unique := anchor
	for i := 1; r.page.Anchors[unique]; i++ {
		unique = fmt.Sprintf("%s-%d", anchor, i)
	}
	r.page.Anchors[unique] = true
}

// plain is the text within n, without its markup.
func (r *reader) plain(n ast.Node) (words string) {
	if t, ok := n.(*ast.Text); ok {
		return strings.ReplaceAll(string(t.Value(r.source)), "\n", " ")
	}
	for child := n.FirstChild(); child != nil; child = child.NextSibling() {
		words += r.plain(child)
	}
	return words
}

// at gives the first line of the block that n is, or is in.
func (r *reader) at(n ast.Node) string {
	for ; n != nil; n = n.Parent() {
		if n.Type() == ast.TypeBlock && n.Lines().Len() > 0 {
			return fmt.Sprintf("%s:%d", r.page.Name, 1+bytes.Count(r.source[:n.Lines().At(0).Start], []byte("\n")))
		}
	}
	return r.page.Name
}

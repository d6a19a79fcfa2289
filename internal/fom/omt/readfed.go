package omt

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// form is a parenthesized list of a FED file. Its Word is its keyword, in lower case.
type form struct {
	Word
	words []Word
	forms []*form
}

// parseFED returns a form that holds the file's top-level forms.
func parseFED(file, text string) (*form, error) {
	at := Word{File: file, Line: 1}
	open := []*form{{Word: Word{"the file", file, 1}}}
	for count := 0; text != ""; {
		top := open[len(open)-1]
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == '\n':
			at.Line++
		case unicode.IsSpace(r):
		case r == ';':
			comment, _, _ := strings.Cut(text, "\n")
			size = len(comment)
		case count >= maxElements:
			return nil, at.Errorf("the file has more than %d words and lists; split it", maxElements)
		case r == '(':
			if len(open) > maxNesting {
				return nil, at.Errorf("parentheses are nested more than %d deep; flatten them", maxNesting)
			}
			f := &form{Word: at}
			top.forms, open = append(top.forms, f), append(open, f)
			count++
		case r == ')':
			if len(open) == 1 {
				return nil, at.Errorf("parentheses do not balance: this ) closes nothing; remove it or one before it")
			}
			open = open[:len(open)-1]
		default:
			size = strings.IndexFunc(text, endsWord)
			if size < 0 {
				size = len(text)
			}
			w := Word{strings.Clone(text[:size]), file, at.Line}
			if err := w.checkDecoded(); err != nil {
				return nil, err
			}
			switch {
			case len(top.forms) > 0 || len(open) == 1:
				return nil, w.Errorf("stray word %.40q; remove it, or start a comment with ;;", w)
			case top.Text == "":
				top.Text = strings.ToLower(w.Text)
			default:
				top.words = append(top.words, w)
			}
			count++
		}
		text = text[size:]
	}
	if last := open[len(open)-1]; len(open) > 1 {
		return nil, last.Errorf("parentheses do not balance: (%.40s is still open at the end of the file; add the missing ), or remove a ( too many", last)
	}
	return open[0], nil
}

func endsWord(r rune) bool { return r == '(' || r == ')' || r == ';' || unicode.IsSpace(r) }

// expect checks the number of a form's words, and the keywords of its forms.
func (f *form) expect(usage string, least, most int, keywords ...string) error {
	if len(f.words) > most {
		return f.words[most].Errorf("stray word %.40q; write %s", f.words[most], usage)
	}
	if len(f.words) < least {
		return f.Errorf("(%s is incomplete; write %s", f, usage)
	}
	for _, inner := range f.forms {
		if _, known := oneOf(inner.Text, keywords...); !known {
			return inner.Errorf("(%.40s does not belong here; check the parentheses before it, and write %s", inner, usage)
		}
	}
	return nil
}

func (f *form) all(keyword string) []*form {
	var found []*form
	for _, inner := range f.forms {
		if inner.Text == keyword {
			found = append(found, inner)
		}
	}
	return found
}

// fedReader maps routing spaces to their dimensions, as IEEE 1516 has no spaces.
type fedReader struct {
	module *Module
	spaces map[string][]Word
	seen   map[string]bool // dimensions
	uses   int             // of dimensions by classes and attributes
}

func readFED(name, text string) (*Module, error) {
	file, err := parseFED(name, text)
	if err != nil {
		return nil, err
	}
	if err := file.expect("one (FED ...) that holds everything", 0, 0, "fed"); err != nil {
		return nil, err
	}
	if len(file.forms) != 1 {
		return nil, file.Errorf("the file has %d (FED ...) lists; keep exactly one", len(file.forms))
	}
	fed := file.forms[0]
	// CERTI's files add (federate ...) and (sec_level ...), for access control.
	if err := fed.expect("(FED (Federation NAME) (FEDversion v1.3) (spaces ...) (objects ...) (interactions ...))",
		0, 0, "federation", "fedversion", "federate", "spaces", "objects", "interactions"); err != nil {
		return nil, err
	}
	r := fedReader{module: &Module{Name: name, Format: FED13}, spaces: map[string][]Word{}, seen: map[string]bool{}}
	for _, section := range fed.all("spaces") {
		if err := r.readSpaces(section); err != nil {
			return nil, err
		}
	}
	for _, section := range fed.forms {
		switch section.Text {
		case "objects":
			err = r.readSection(objects, section, &r.module.Objects)
		case "interactions":
			err = r.readSection(interactions, section, &r.module.Interactions)
		case "federation", "fedversion":
			err = section.expect("("+section.Text+" WORD)", 1, 1)
		}
		if err != nil {
			return nil, err
		}
	}
	return r.module, nil
}

func (r *fedReader) readSpaces(section *form) error {
	if err := section.expect("(spaces (space ...) ...)", 0, 0, "space"); err != nil {
		return err
	}
	for _, space := range section.forms {
		if err := space.expect("(space NAME (dimension NAME) ...)", 1, 1, "dimension"); err != nil {
			return err
		}
		var dimensions []Word
		for _, d := range space.forms {
			if err := d.expect("(dimension NAME)", 1, 1); err != nil {
				return err
			}
			name := d.words[0]
			dimensions = append(dimensions, name)
			if !r.seen[name.Text] {
				r.seen[name.Text] = true
				r.module.Dimensions = append(r.module.Dimensions, Dimension{Name: name})
			}
		}
		key := strings.ToLower(space.words[0].Text)
		if _, repeated := r.spaces[key]; repeated {
			return space.Errorf("routing space %s is declared twice; remove or rename one", space.words[0])
		}
		r.spaces[key] = dimensions
	}
	return nil
}

func (r *fedReader) readSection(h hierarchy, section *form, list *[]Class) error {
	if err := section.expect("("+h.table+" (class ...))", 0, 0, "class"); err != nil {
		return err
	}
	return r.readClasses(h, section, "", list)
}

func (r *fedReader) readClasses(h hierarchy, parent *form, parentName string, list *[]Class) error {
	for _, f := range parent.all("class") {
		read := r.readObjectClass
		if h == interactions {
			read = r.readInteractionClass
		}
		c, err := read(f)
		if err != nil {
			return err
		}
		for i, member := range c.Members {
			if h == objects && parentName == "" && strings.HasPrefix(strings.ToLower(member.Name.Text), "privilegetodelete") {
				c.Members[i].Name.Text = Privilege
			}
		}
		name, err := h.addClass(list, parentName, c)
		if err != nil {
			return err
		}
		if err := r.readClasses(h, f, name, list); err != nil {
			return err
		}
	}
	return nil
}

func (r *fedReader) readObjectClass(f *form) (Class, error) {
	if err := f.expect("(class NAME (attribute ...) ... (class ...) ...)", 1, 1, "attribute", "class", "sec_level"); err != nil {
		return Class{}, err
	}
	c := Class{Name: f.words[0]}
	for _, a := range f.all("attribute") {
		if err := a.expect("(attribute NAME TRANSPORT ORDER [SPACE])", 3, 4); err != nil {
			return c, err
		}
		member, err := r.readDelivery("attribute", a.words)
		if err != nil {
			return c, err
		}
		c.Members = append(c.Members, member)
	}
	return c, nil
}

func (r *fedReader) readInteractionClass(f *form) (Class, error) {
	if err := f.expect("(class NAME TRANSPORT ORDER [SPACE] (parameter ...) ... (class ...) ...)", 3, 4, "parameter", "class", "sec_level"); err != nil {
		return Class{}, err
	}
	head, err := r.readDelivery("interaction class", f.words)
	if err != nil {
		return Class{}, err
	}
	c := Class{Name: head.Name, Transportation: head.Transportation, Order: head.Order, Dimensions: head.Dimensions}
	for _, p := range f.all("parameter") {
		if err := p.expect("(parameter NAME)", 1, 1); err != nil {
			return c, err
		}
		c.Members = append(c.Members, Member{Name: p.words[0]})
	}
	return c, nil
}

// readDelivery reads NAME TRANSPORT ORDER [SPACE].
func (r *fedReader) readDelivery(what string, words []Word) (Member, error) {
	m := Member{Name: words[0], Transportation: words[1], Order: words[2]}
	switch strings.ToLower(m.Transportation.Text) {
	case "reliable":
		m.Transportation.Text = Reliable
	case "best_effort":
		m.Transportation.Text = BestEffort
	default:
		return m, words[1].Errorf("%s %s has the unknown transport %q; write reliable or best_effort", what, m.Name, words[1])
	}
	if len(words) < 4 {
		return m, nil
	}
	dimensions, declared := r.spaces[strings.ToLower(words[3].Text)]
	if !declared {
		return m, words[3].Errorf("%s %s names the routing space %s, which is not declared; add it to (spaces ...)", what, m.Name, words[3])
	}
	r.uses += len(dimensions)
	if r.uses > maxElements {
		return m, words[3].Errorf("the file uses dimensions more than %d times; use smaller routing spaces", maxElements)
	}
	m.Dimensions = append(m.Dimensions, dimensions...)
	return m, nil
}

package omt

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ResignSwitch is the one switch that is not a flag.
const ResignSwitch = "automaticResignAction"

// resignActions lists the values of ResignSwitch by how much they clean up.
var resignActions = []string{
	"NoAction", "CancelPendingOwnershipAcquisitions", "UnconditionallyDivestAttributes",
	"DeleteObjects", "DeleteObjectsThenDivest", "CancelThenDeleteThenDivest",
}

// switchNames is in the order of the schemas.
var switchNames = []string{
	"autoProvide", "conveyRegionDesignatorSets", "conveyProducingFederate", "attributeScopeAdvisory",
	"attributeRelevanceAdvisory", "objectClassRelevanceAdvisory", "interactionRelevanceAdvisory",
	"serviceReporting", "exceptionReporting", "delaySubscriptionEvaluation", "nonRegulatedGrant", ResignSwitch,
	"allowRelaxedDDM", "advisoriesUseKnownClass", "sendServiceReportsToFile",
}

func isSwitch(name string) bool { return slices.Contains(switchNames, name) }

// check finds the faults that show without other modules, and gives each value
// one spelling, so that merging can compare text.
func (m *Module) check() error {
	return cmp.Or(
		m.checkCharacters(),
		objects.check(m.Objects),
		interactions.check(m.Interactions),
		checkRows(m.Dimensions, "dimension", (*Dimension).check),
		checkRows(m.Transportations, "transportation", checkTransportation),
		checkRows(m.UpdateRates, "update rate", checkRate),
		checkRows(m.Switches, "switch", checkSwitch),
		checkRows(m.Time, "time representation", checkTime),
		checkRows(m.Tags, "tag", checkTag),
		checkRows(m.SyncPoints, "synchronization point", nil),
		checkRows(m.Types, "data type", (*Type).check),
	)
}

// checkCharacters keeps out what XML cannot hold and terminals would act on.
func (m *Module) checkCharacters() (err error) {
	m.eachWord(func(w *Word) {
		if err == nil && (!utf8.ValidString(w.Text) || strings.ContainsFunc(w.Text, isUnprintable)) {
			err = w.Errorf("%.80q holds a control or invisible character; retype it", w)
		}
	})
	return err
}

func isUnprintable(r rune) bool {
	return unicode.IsControl(r) || r == '\u200b' || r == '\ufeff' || r == '\ufffe' || r == '\uffff'
}

// row is a declaration that is known by its name.
type row interface{ name() Word }

func (c Class) name() Word     { return c.Name }
func (m Member) name() Word    { return m.Name }
func (d Dimension) name() Word { return d.Name }
func (e Entry) name() Word     { return e.Name }
func (t Type) name() Word      { return t.Name }
func (p Part) name() Word      { return p.Name }

// checkRows demands distinct names, and applies check, if any, to each row.
func checkRows[R row](rows []R, what string, check func(*R) error) error {
	lines := make(map[string]int, len(rows))
	for i := range rows {
		name := rows[i].name()
		if err := checkName(name, what); err != nil {
			return err
		}
		if line, repeated := lines[name.Text]; repeated {
			return name.Errorf("%s %s is already declared on line %d; remove or rename one", what, name, line)
		}
		lines[name.Text] = name.Line
		if check != nil {
			if err := check(&rows[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkName(name Word, what string) error {
	switch {
	case name.Text == "":
		return name.Errorf("this %s has no name; give it one", what)
	case len(name.Text) > maxName:
		return name.Errorf("the name of %s %.40s... is longer than %d bytes; shorten it", what, name, maxName)
	}
	return nil
}

func (h hierarchy) check(classes []Class) error {
	declared := map[string]bool{}
	return checkRows(classes, h.class, func(c *Class) error {
		if c.Name.Text != h.root && (!declared[c.Parent()] || c.leaf() == "") {
			return c.Name.Errorf("%s %s comes without its superclass; nest it in %s", h.class, c.Name, h.root)
		}
		if err := h.checkLimits(c.Name, len(declared)); err != nil {
			return err
		}
		declared[c.Name.Text] = true
		for i := range c.Directed {
			c.Directed[i].Text = Qualify(InteractionRoot, c.Directed[i].Text)
		}
		c.Dimensions, c.Directed = asSet(c.Dimensions), asSet(c.Directed)
		return cmp.Or(checkOrder(&c.Order, h.class, c.leaf()), checkRows(c.Members, h.member, func(m *Member) error {
			m.Dimensions = asSet(m.Dimensions)
			return checkOrder(&m.Order, h.member, m.Name.Text)
		}))
	})
}

func asSet(list []Word) []Word {
	slices.SortStableFunc(list, func(a, b Word) int { return strings.Compare(a.Text, b.Text) })
	return slices.CompactFunc(list, sameText)
}

func sameText(a, b Word) bool { return a.Text == b.Text }

// oneOf returns the choice that text spells in any case.
func oneOf(text string, choices ...string) (string, bool) {
	for _, choice := range choices {
		if strings.EqualFold(text, choice) {
			return choice, true
		}
	}
	return text, false
}

func checkOrder(order *Word, what, name string) error {
	var known bool
	if order.Text, known = oneOf(order.Text, "", Receive, TimeStamp); !known {
		return order.Errorf("%s %s has the unknown order %q; write Receive or TimeStamp", what, name, order)
	}
	return nil
}

func flag(text string) (on, known bool) {
	_, on = oneOf(text, "true", "1", "yes", "enabled")
	_, off := oneOf(text, "false", "0", "no", "disabled")
	return on, on || off
}

func checkTransportation(e *Entry) error {
	reliable, known := flag(e.Value.Text)
	switch {
	case e.Value.Text == "": // 1516-2000 has no such column
		reliable = e.Name.Text != BestEffort
	case !known:
		return e.Value.Errorf("transportation %s has reliable = %q; write Yes or No", e.Name, e.Value)
	}
	e.Value.Text = "No"
	if reliable {
		e.Value.Text = "Yes"
	}
	return nil
}

func checkRate(e *Entry) error {
	rate, err := strconv.ParseFloat(e.Value.Text, 64)
	if err != nil || !(rate >= 0) || math.IsInf(rate, 0) {
		return e.Value.Errorf("update rate %s is %q; write the updates a second as a number, such as 0.5", e.Name, e.Value)
	}
	e.Value.Text = strconv.FormatFloat(rate, 'f', -1, 64)
	return nil
}

func checkSwitch(e *Entry) error {
	if e.Name.Text == ResignSwitch {
		var known bool
		if e.Value.Text, known = oneOf(e.Value.Text, resignActions...); !known {
			return e.Value.Errorf("the automatic resign action %q is unknown; write one of %s", e.Value, strings.Join(resignActions, ", "))
		}
		return nil
	}
	on, known := flag(e.Value.Text)
	if !known || !isSwitch(e.Name.Text) {
		return e.Value.Errorf("switch %s cannot be %q; write true or false", e.Name, e.Value)
	}
	e.Value.Text = strconv.FormatBool(on)
	return nil
}

func checkTime(e *Entry) error {
	if timeRows[e.Name.Text] == "" {
		return e.Name.Errorf("the time table has no row %q; write timeStamp and lookahead, or logicalTime and logicalTimeInterval", e.Name)
	}
	return nil
}

// checkTag accepts any name that can be printed as an XML element again.
func checkTag(e *Entry) error {
	if strings.ContainsFunc(e.Name.Text, func(r rune) bool { return r >= utf8.RuneSelf || !unicode.IsLetter(r) }) {
		return e.Name.Errorf("the tag table has no row %q; use the standard's names, such as updateReflectTag", e.Name)
	}
	return nil
}

// Bound returns the upper bound. Without one, it is the most that the Federate Protocol carries.
func (d *Dimension) Bound() uint64 {
	if bound, err := strconv.ParseUint(d.UpperBound.Text, 10, 64); err == nil {
		return bound
	}
	return math.MaxUint32
}

// DefaultRange returns the range of a region that leaves the dimension out.
// It is empty if the dimension is then excluded.
func (d *Dimension) DefaultRange() (lower, upper uint64) {
	first, last, isRange := strings.Cut(strings.Trim(d.Default.Text, "[]() "), "..")
	lower, err := strconv.ParseUint(strings.TrimSpace(first), 10, 64)
	if err != nil {
		return 0, 0
	}
	if !isRange {
		return lower, lower + 1
	}
	if upper, err = strconv.ParseUint(strings.TrimSpace(last), 10, 64); err != nil {
		return 0, 0
	}
	if strings.HasSuffix(d.Default.Text, "]") && upper < d.Bound() {
		upper++
	}
	return lower, upper
}

func (d *Dimension) check() error {
	if d.UpperBound.Text != "" {
		bound, err := strconv.ParseUint(d.UpperBound.Text, 10, 64)
		if err != nil || bound == 0 {
			return d.UpperBound.Errorf("dimension %s has the upper bound %q; write a positive whole number", d.Name, d.UpperBound)
		}
		d.UpperBound.Text = strconv.FormatUint(bound, 10)
	}
	d.Types = asSet(d.Types)
	if _, excluded := oneOf(d.Default.Text, "", "Excluded"); excluded {
		d.Default.Text = ""
		return nil
	}
	lower, upper := d.DefaultRange()
	if lower >= upper || upper > d.Bound() {
		return d.Default.Errorf("dimension %s has the default range %q; write Excluded, or a range within [0..%d)", d.Name, d.Default, d.Bound())
	}
	d.Default.Text = "[" + strconv.FormatUint(lower, 10) + ".." + strconv.FormatUint(upper, 10) + ")"
	return nil
}

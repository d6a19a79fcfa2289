package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

// Limits and defaults of cloning.
const (
	MaxDecisions = 1024
	// MaxScenarios counts the scenarios that keep results. Pruned ones do not.
	MaxScenarios = 10_000
	MaxLive      = 1024
	DefaultLive  = 16
	// MaxChoiceName is the bytes in the name of a decision or a choice, and MaxChoices those in all of one decision's.
	MaxChoiceName = 100
	MaxChoices    = 32 << 10
)

// Decision is what a scenario says of the decision points with one name. Of
// several that apply, the last counts.
type Decision struct {
	Name string `json:"name"`
	// It applies to an entity from the first time, not before From, that the
	// entity meets the point while the condition When holds.
	When string     `json:"when,omitempty"`
	From vtime.Time `json:"from,omitempty"`
	// Choice fixes it. Otherwise it is a trigger, which explores some choices or all.
	Choice  string   `json:"choice,omitempty"`
	Explore []string `json:"explore,omitempty"`
}

// CheckChoiceName refuses what could not be read back from the name of a
// scenario, such as "a=1,b=2". Its error continues the name.
func CheckChoiceName(name string) error {
	switch {
	case name == "" || len(name) > MaxChoiceName:
		return fmt.Errorf("must have 1 to %d bytes", MaxChoiceName)
	case strings.ContainsAny(name, "=,") || strings.TrimSpace(name) != name:
		return errors.New("must have no = or comma, and no space at either end")
	case !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl):
		return errors.New("must be plain text")
	}
	return nil
}

// Mode is how much of a federation a decision copies.
type Mode string

// Incremental cloning copies the federate that decides, and the others once their inputs differ.
const (
	Entire      Mode = "entire"
	Incremental Mode = "incremental"
)

// Cloning says how a run explores its decisions.
type Cloning struct {
	Mode Mode `json:"mode"`
	// All also explores the points that no Decision names.
	All bool `json:"all,omitempty"`
	// Live is the most scenarios that run at once.
	Live   int     `json:"live"`
	Search *Search `json:"search,omitempty"`
}

// Search keeps the best scenarios at each multiple of Every.
type Search struct {
	// Objective is a field of the records. A scenario has its latest value.
	Objective string     `json:"objective"`
	Maximize  bool       `json:"maximize,omitempty"`
	Keep      int        `json:"keep"`
	Every     vtime.Time `json:"every"`
}

// Compare orders values of the objective, the best first.
func (s *Search) Compare(a, b float64) int {
	if s.Maximize {
		return cmp.Compare(b, a)
	}
	return cmp.Compare(a, b)
}

// HorizonAfter returns the next time at which scenarios are compared, or Never.
func (p *Plan) HorizonAfter(t vtime.Time) vtime.Time {
	s := p.Cloning.Search
	if s == nil {
		return vtime.Never
	}
	next := (t/s.Every + 1) * s.Every
	if p.Time == vtime.Float {
		every := p.Time.Number(s.Every)
		steps := math.Floor(p.Time.Number(t)/every) + 1
		if next = vtime.FromFloat(steps * every); next <= t { // by rounding
			next = vtime.FromFloat((steps + 1) * every)
		}
	}
	if next <= t || next >= p.Until {
		return vtime.Never
	}
	return next
}

// Cause is why a federate was cloned.
type Cause string

// A federate is copied with its scenario in entire cloning, and when scenarios that share it cannot all run at once.
const (
	Decided  Cause = "decision"
	Diverged Cause = "inputs"
	Copied   Cause = "copy"
)

// Clone is one federate of the scenario file, in some scenarios.
type Clone struct {
	Of int `json:"of"`
	// Points are those scenarios, in rising order, on a dimension that no model sees.
	Points []int `json:"points"`
	// Cause is empty unless it has been cloned. At is the time of the latest cloning.
	Cause Cause      `json:"cause,omitempty"`
	At    vtime.Time `json:"at,omitempty"`
}

// Serves reports whether the clone is part of a scenario.
func (c Clone) Serves(point int) bool {
	_, ok := slices.BinarySearch(c.Points, point)
	return ok
}

// Branch is set in the plan of some scenarios that share federates. That plan's Federates are clones.
type Branch struct {
	// Originals are the federates of the scenario file.
	Originals []Federate `json:"originals"`
	Clones    []Clone    `json:"clones"`
	// Choices holds the choices that each scenario has made, by decision.
	Choices map[int]map[string]string `json:"choices"`
	// Horizon is the time at which it stops, to be compared with the others.
	Horizon vtime.Time `json:"horizon"`
}

// Agreed returns the choices that all of a member's scenarios have made alike.
func (b *Branch) Agreed(member int) map[string]string {
	points, agreed := b.Clones[member].Points, map[string]string{}
	for name, choice := range b.Choices[points[0]] {
		if !slices.ContainsFunc(points, func(p int) bool { return b.Choices[p][name] != choice }) {
			agreed[name] = choice
		}
	}
	return agreed
}

// BaseName is the name of a scenario that has made no choice.
const BaseName = "base"

// ParseScenario reads the choices in a scenario's name.
func ParseScenario(name string) (choices []Decision, err error) {
	if name == BaseName {
		return nil, nil
	}
	for part := range strings.SplitSeq(name, ",") {
		decision, choice, found := strings.Cut(part, "=")
		if !found {
			return nil, errors.New("write DECISION=CHOICE, with commas between several")
		}
		d := Decision{Name: strings.TrimSpace(decision), Choice: strings.TrimSpace(choice)}
		if err := cmp.Or(CheckChoiceName(d.Name), CheckChoiceName(d.Choice)); err != nil {
			return nil, fmt.Errorf("the name of a decision or a choice %w", err)
		}
		choices = append(choices, d)
	}
	return choices, nil
}

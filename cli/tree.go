package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/p2pfed/p2pfed/internal/observe/table"
	"github.com/p2pfed/p2pfed/node"
)

// outcomeRows has a header, and a row for each scenario.
func outcomeRows(scenarios []node.Branch) [][]string {
	header, fields := []string{"scenario", "state", "time", "events"}, []map[string]string{}
	fixed, federates := len(header), map[string]bool{}
	for _, s := range scenarios {
		for name := range s.Outcome {
			federates[name] = true
		}
	}
	for _, s := range scenarios {
		values := map[string]string{}
		note := func(name, value string) {
			values[name] = value
			if !slices.Contains(header[fixed:], name) && len(header) < table.MaxColumns {
				header = append(header, name)
			}
		}
		if s.Objective != nil {
			note("objective", fmt.Sprint(*s.Objective))
		}
		for _, federate := range slices.Sorted(maps.Keys(s.Outcome)) {
			for name, value := range table.Fields(s.Outcome[federate]) {
				if len(federates) > 1 || name == "" || name == "objective" || slices.Contains(header[:fixed], name) {
					name = strings.TrimSuffix(federate+"."+name, ".")
				}
				note(name, value)
			}
		}
		fields = append(fields, values)
	}
	rows := [][]string{header}
	for i, s := range scenarios {
		row := []string{s.Scenario, s.State, s.Time.String(), fmt.Sprint(s.Events)}
		for _, name := range header[fixed:] {
			row = append(row, fields[i][name])
		}
		rows = append(rows, row)
	}
	return rows
}

// A printed table has at most maxShownColumns. The summary of a run shows at most briefScenarios.
const maxShownColumns, briefScenarios = 16, 64

// briefTreeText leaves out the pruned scenarios, and all but the first of many.
func briefTreeText(t node.Tree) string {
	shown := slices.DeleteFunc(slices.Clone(t.Scenarios), func(s node.Branch) bool { return s.State == "pruned" })
	if len(shown) <= briefScenarios {
		return treeText(t, shown)
	}
	return treeText(t, shown[:briefScenarios]) + fmt.Sprintf("Only the first %d are shown; on a lasting pool, \"%s scenarios %s\" shows all.\n", briefScenarios, program(), t.Run)
}

func treeText(t node.Tree, shown []node.Branch) string {
	parts := []string{outcomeTable(shown), sharingTable(t)}
	ending := fmt.Sprintf("%s in %s cloning: %s events, where separate runs have %s", counted(len(t.Scenarios), "scenario"), t.Mode,
		grouped(t.EventsCommitted), grouped(t.EventsSeparate))
	if t.EventsSeparate > 0 {
		ending += fmt.Sprintf("; %.1f%% of the work is saved", 100-100*float64(t.EventsCommitted)/float64(t.EventsSeparate))
	}
	ending += ".\n"
	for _, s := range shown {
		if s.Reason != "" {
			ending += oneLine(fmt.Sprintf("%s failed: %s", s.Scenario, s.Reason)) + "\n"
		}
	}
	return strings.Join(append(parts, ending+searchText(t)), "\n")
}

func counted(n int, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return grouped(uint64(n)) + " " + thing
}

func searchText(t node.Tree) (text string) {
	pruned := 0
	for _, s := range t.Scenarios {
		if s.State == "pruned" {
			pruned++
		} else if s.Scenario == t.Best {
			text = oneLine(fmt.Sprintf("The best is %s, with %s %v.", s.Scenario, t.Objective, *s.Objective)) + "\n"
		}
	}
	if pruned > 0 {
		text += fmt.Sprintf("The search has pruned %s, and so may have missed a better one.\n", counted(pruned, "scenario"))
	} else if t.Objective != "" && t.Best == "" && t.State == node.Done {
		text += oneLine(fmt.Sprintf("No record has a number in the field %q, so the search had nothing to rank by; name one of these: %s.",
			t.Objective, strings.Join(numericFields(t), ", "))) + "\n"
	}
	return text
}

// numericFields lists the outcomes' fields that a search could rank by.
func numericFields(t node.Tree) []string {
	found := map[string]bool{}
	for _, s := range t.Scenarios {
		for _, data := range s.Outcome {
			for name, value := range table.Fields(data) {
				if _, err := strconv.ParseFloat(value, 64); err == nil && !strings.Contains(name, ".") && len(found) < maxShownColumns {
					found[name] = true
				}
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

// outcomeTable draws the tree in its first column, with a row for each fork too.
func outcomeTable(scenarios []node.Branch) string {
	outcomes := outcomeRows(scenarios)
	width := min(len(outcomes[0]), maxShownColumns)
	rows := [][]string{slices.Insert(slices.Clone(outcomes[0][:width]), 1, "at")}
	for i := range 5 {
		rows[0][i] = strings.ToUpper(rows[0][i])
	}
	var before []node.Choice
	for i, s := range scenarios {
		if len(s.Choices) == 0 {
			rows = append(rows, []string{s.Scenario, "-"})
		}
		for depth, c := range s.Choices {
			if depth >= len(before) || !slices.Equal(before[:depth+1], s.Choices[:depth+1]) {
				rows = append(rows, []string{strings.Repeat("  ", depth) + c.Decision + "=" + c.Choice, shortTime(c.Time)})
			}
		}
		row := &rows[len(rows)-1]
		*row, before = append(*row, s.State, shortTime(s.Time), grouped(s.Events)), s.Choices
		for _, value := range outcomes[i+1][4:width] {
			*row = append(*row, cmp.Or(fmt.Sprintf("%.40s", value), "-"))
		}
	}
	return columns(rows)
}

var causes = map[string]string{"decision": "for its decision", "inputs": "as its inputs differed", "copy": "with its scenario"}

func sharingTable(t node.Tree) string {
	var federates []string
	clones := map[string]map[string]node.Clone{}
	for _, s := range t.Scenarios {
		for _, c := range s.Federates {
			if clones[c.Federate] == nil {
				federates, clones[c.Federate] = append(federates, c.Federate), map[string]node.Clone{}
			}
			clones[c.Federate][c.Name] = c
		}
	}
	rows := [][]string{{"FEDERATE", "CLONES", "SHARED BY", "LAST CLONED"}}
	for _, federate := range federates {
		all := slices.SortedFunc(maps.Values(clones[federate]), func(a, b node.Clone) int {
			return cmp.Or(cmp.Compare(timeValue(a.ClonedAt), timeValue(b.ClonedAt)), cmp.Compare(a.Cause, b.Cause))
		})
		var times []string
		shared := 0
		for _, c := range all {
			shared = max(shared, c.Scenarios)
			if c.Cause != "" {
				times = append(times, fmt.Sprintf("at %s %s", shortTime(c.ClonedAt), causes[c.Cause]))
			}
		}
		times = slices.Compact(times)
		if len(times) > 3 {
			times = []string{times[0], "...", times[len(times)-1]}
		}
		sharers := "-"
		if shared > 1 {
			sharers = counted(shared, "scenario")
		}
		rows = append(rows, []string{federate, fmt.Sprint(len(all)), sharers, cmp.Or(strings.Join(times, ", "), "never")})
	}
	return columns(rows)
}

package cli

import (
	"io"
	"os"
	"slices"

	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/internal/tools/bench"
	"github.com/p2pfed/p2pfed/node"
	"github.com/p2pfed/p2pfed/testnet"
)

// completers are keyed by placeholder or flag. A key that begins with a command holds only for that.
func (a *app) completers() map[string]completer {
	return map[string]completer{
		"FILE": offerFiles(), "DIR": offerFolders, "FOLDER": offerFolders,
		"run FILE": offerFiles("yaml", "yml", "json"), "run --out": offerFiles(),
		"fom FILE": offerFiles("xml", "fed"), "fom --out": offerFiles("go"),

		"--sync":      offerWords("sequential", "conservative", "optimistic"),
		"--clone":     offerWords("entire", "incremental"),
		"run --clone": offerWords("entire", "incremental", "none"),
		"ROLE":        offerWords(string(node.Worker), string(node.Submitter), string(node.Administrator)),
		"LEVEL":       offerWords("debug", "info", "warn", "error"),

		"MODEL": offerWords(a.modelNames()...), "run --set": offer(a.paramChoices),
		"WORKLOAD": offer(workloadChoices), "STUDY": offer(studyChoices),

		"RUN": offer(runChoices), "FEDERATE": offer(federateChoices), "FEDERATION|RUN": offer(federationChoices),
		"NODE": offer(nodeChoices), "testnet NODE": offer(testnetChoices),
		"LABEL": offer(ruleChoices), "--scenario": offer(scenarioChoices),
		"saves FEDERATION": offer(saveChoices), "saves LABEL": offer(saveChoices),
	}
}

// ask calls the node that the command line names. It returns a zero answer on an error, which completion cannot show.
func ask[Answer any](t typed, question func(*node.Client) (Answer, error)) (answer Answer) {
	var data folder
	if flag := t.cmd.Flag("data"); flag != nil {
		data = folder(flag.Value.String())
	}
	if client, err := data.dial(t.ctx); err == nil {
		answer, _ = question(client)
	}
	return answer
}

func (t typed) status() node.Status {
	return ask(t, func(c *node.Client) (node.Status, error) { return c.Status(t.ctx) })
}

func (t typed) first() string {
	if len(t.args) == 0 {
		return ""
	}
	return t.args[0]
}

func choices[Item any](items []Item, describe func(Item) choice) (list []choice) {
	for _, item := range items {
		list = append(list, describe(item))
	}
	return list
}

func runChoices(t typed) []choice {
	return choices(t.status().Runs, func(r node.RunStatus) choice { return choice{r.Run, r.Name + ", " + string(r.State)} })
}

func federateChoices(t typed) []choice {
	for _, r := range t.status().Runs {
		if r.Run == t.first() {
			return choices(r.Federates, func(f node.FederateStatus) choice { return choice{f.Name, f.Node} })
		}
	}
	return nil
}

func federationChoices(t typed) []choice {
	federations := choices(t.status().Federations, func(f node.FederationStatus) choice { return choice{f.Name, "federation"} })
	return append(federations, runChoices(t)...)
}

func nodeChoices(t typed) []choice {
	return choices(t.status().Nodes, func(n node.NodeStatus) choice { return choice{n.Name, string(n.State)} })
}

func ruleChoices(t typed) []choice {
	rules := ask(t, func(c *node.Client) ([]node.Rule, error) { return c.Rules(t.ctx) })
	return choices(rules, func(r node.Rule) choice { return choice{r.Label, r.When} })
}

func scenarioChoices(t typed) []choice {
	tree := ask(t, func(c *node.Client) (node.Tree, error) { return c.Scenarios(t.ctx, t.first()) })
	return choices(tree.Scenarios, func(b node.Branch) choice { return choice{b.Scenario, b.State} })
}

func testnetChoices(t typed) []choice {
	pool, err := testnet.Open(t.cmd.Flag("dir").Value.String())
	if err != nil {
		return nil
	}
	return choices(pool.Nodes(), func(n *testnet.Node) choice { return choice{n.Name(), string(n.State())} })
}

func workloadChoices(typed) []choice {
	return choices(bench.Workloads, func(w bench.Workload) choice { return choice{w.Name, w.Help} })
}

func studyChoices(typed) []choice {
	return choices(bench.Studies, func(s bench.Study) choice { return choice{s.Name, s.Help} })
}

// paramChoices offers the parameters of the built-in models that the line's scenario names.
func (a *app) paramChoices(t typed) []choice {
	list := []choice{{"until=", "the time at which the run ends"}}
	if info, err := os.Stat(t.first()); err != nil || !info.Mode().IsRegular() {
		return list
	}
	file, err := os.Open(t.first())
	if err != nil {
		return list
	}
	defer file.Close()
	text, _ := io.ReadAll(io.LimitReader(file, scenario.MaxSize))
	for _, name := range scenario.Needs(t.first(), text).Models {
		def := a.catalog[name.Name]
		if def == nil {
			continue
		}
		for _, p := range def.Params {
			if !slices.ContainsFunc(list, func(c choice) bool { return c.value == p.Name+"=" }) {
				list = append(list, choice{p.Name + "=", p.Help})
			}
		}
	}
	return list
}

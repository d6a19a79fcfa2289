package scenario

import (
	"encoding/json"
	"maps"
	"math"
	"slices"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Schema returns a JSON Schema of scenario files, with the parameters of models.
// It finds the mistakes that show in one place; Parse finds the rest.
func Schema(models modelabi.Catalog) []byte {
	root := scenarioRule()
	root.Schema, root.Title = "http://json-schema.org/draft-07/schema#", "p2pfed scenario"
	root.Definitions = rules{"federate": federateRule(), "replica": replicaRule()}
	addModels(root.Definitions, models)
	text, _ := json.MarshalIndent(root, "", "  ") // the defaults were JSON when the models were made
	return append(text, '\n')
}

var (
	flagRule     = rule{Type: types{"boolean"}}
	durationRule = rule{Type: types{"string"}, Pattern: `^\+?([0-9.]+ ?(ns|us|µs|μs|ms|s|m|h) ?)+$`}
	sizeRule     = rule{Type: types{"string", "number"}, Minimum: "4096", Pattern: `^\+?[0-9.][0-9a-fA-Fxo_.+]*( ?([kKmMgGtT][iI]?)?B| ?[kKmMgGtT][iI][bB]|[0-9])$`}
	// Patterns cannot name the letters of all scripts, so only ASCII is checked.
	nameRule   = rule{Type: anyText(0).Type, MinLength: 1, MaxLength: maxName, Pattern: "^[^!-,/:-@\\[-^`{-~]*$"}
	choiceRule = rule{Type: anyText(0).Type, MinLength: 1, MaxLength: plan.MaxChoiceName, Pattern: `^[^=,]*$`}
	paramsRule = rule{Type: types{"object", "null"}}
)

func timeRule() rule {
	r := numeric("number", "", "")
	r.ExclusiveMinimum = "0"
	return r
}

func oneOrMoreRule(item rule, most int) rule { return either(item, listOf(item, 0, most).orEmpty()) }

func scenarioRule() rule {
	return object(rules{
		"name":      nameRule.about("The run's name. The default is the file's."),
		"until":     timeRule().about("Events due before this logical time are handled."),
		"sync":      word(runSyncs...).byDefault(raw(string(plan.Optimistic))).about("How the federates keep in step. The results are the same."),
		"federates": listOf(ref("federate"), 1, plan.MaxFederates).about("The entries of the run, each a model with its parameters."),
		"checkpoint": object(rules{
			"every":    either(word("auto"), durationRule).byDefault(raw("auto")).about("Wall time between checkpoints, such as 1s. With auto it follows their cost and the failure rate."),
			"max_age":  durationRule.byDefault(raw(plan.DefaultMaxAge.String())).about("How long one event may hold back a due checkpoint before its federate counts as hung."),
			"restarts": wholeNumber(0, math.MaxInt32).byDefault(raw(plan.DefaultRestarts)).about("How often a hung federate is restarted before the run fails."),
		}).orEmpty().about("When the run's state is saved."),
		"resources": oneOrMoreRule(anyText(maxFileName), plan.MaxFiles).about("Files that travel with the run, for Entity.Resource. Paths start from the scenario's folder."),
		"native":    flagRule.byDefault(raw(false)).about("Whether code runs as a native program, and not as WebAssembly."),
		"guests": object(rules{
			"memory":     sizeRule.byDefault(raw(plan.DefaultGuestMemory)).about("The most memory of each federate's code, such as 1GiB."),
			"event_time": durationRule.byDefault(raw(plan.DefaultEventTime.String())).about("The longest that one event may take."),
		}).orEmpty().about("The caps on code."),
		"balance": flagRule.byDefault(raw(true)).about("Whether the pool moves federates off slow nodes."),
		"federation": object(rules{
			"name":     anyText(execution.MaxName).about("The federation's name, as its classic federates give it."),
			"wait_for": listOf(anyText(execution.MaxName), 0, execution.MaxMembers).orEmpty().about("Classic federates that must have joined and be time-constrained before the run begins."),
		}).requiring("name").orEmpty().about("A federation that the run shares with classic federates."),
		"decisions": decisionsRule().about("By decision: a choice to fix it, a list of choices to explore, or a trigger."),
		"cloning":   cloningRule().about("Explores the decisions that the file does not name too."),
	}).requiring("until", "federates")
}

func federateRule() rule {
	sync := word(federateSyncs...)
	conditions := oneOrMoreRule(anyText(0), maxConditions)
	tolerance := numeric("number", "0", "")
	tolerance.ExclusiveMaximum = "1"
	r := object(rules{
		"name":     nameRule.about("Unique among the entries. The default is the model's name."),
		"model":    anyText(0).about("The model's name. It may be left out if code has only one."),
		"code":     anyText(maxFileName).about("A Go package or a .wasm file that has the model, and travels with the run."),
		"count":    wholeNumber(1, plan.MaxFederates).about("Makes the federates NAME-0, NAME-1 and so on, which share the entities."),
		"params":   paramsRule.about("Values for the model's parameters."),
		"sync":     either(sync, listOf(sync, 1, 0)).about("Overrides the run's. A list repeats over the federates."),
		"memory":   sizeRule.byDefault(raw(plan.DefaultMemory)).about("The bound on each federate's rollback history, such as 64MiB."),
		"requires": conditions.about("Conditions in CEL that a federate's node must meet."),
		"prefers":  conditions.about("Conditions in CEL that it should meet."),
		"replicas": either(wholeNumber(1, plan.MaxReplicas).orEmpty(), listOf(ref("replica"), 2, plan.MaxReplicas)).
			about("Runs each federate as that many replicas, or as a list of them with their differences."),
		"voting": object(rules{
			"quorum":    wholeNumber(1, plan.MaxReplicas).about("How many replicas must agree. The default is a majority."),
			"tolerance": tolerance.about("Numbers agree if they differ by at most this part of the larger."),
			"compare":   word(comparisons...).byDefault(raw("bits")).about("With model, the model's AgreeEvents and AgreeRecords decide."),
			"restarts":  wholeNumber(0, math.MaxInt32).byDefault(raw(plan.DefaultRestarts)).about("How often a faulty replica is restarted before it is retired."),
			"patience":  durationRule.byDefault(raw(plan.DefaultPatience.String())).about("How long a replica may take, beyond ten times what its siblings took."),
		}).orEmpty().about("How the replicas vote."),
	})
	r.Dependencies = map[string][]string{"voting": {"replicas"}}
	r.If, r.Then, r.Else = new(having("code")), new(ref("shipped")), new(ref("built-in").requiring("model"))
	return r
}

func replicaRule() rule {
	return object(rules{
		"model":  anyText(0).about("Another implementation than the entry's."),
		"code":   anyText(maxFileName).about("Other code than the entry's."),
		"params": paramsRule.about("The parameters that differ from the entry's."),
	}).orEmpty()
}

func decisionsRule() rule {
	explore := listOf(choiceRule, 1, 0)
	trigger := object(rules{
		"when":    anyText(0).about("A condition in CEL on time, federate, entity and state."),
		"explore": explore.about("The choices to explore. The default is all."),
		"choose":  choiceRule.about("The choice that is fixed."),
	})
	trigger.Not = new(having("explore", "choose"))
	return rule{Type: types{"object", "null"}, MaxProperties: plan.MaxDecisions, Additional: raw(either(choiceRule, explore, trigger))}
}

func cloningRule() rule {
	mode := word(cloneModes...)
	search := object(rules{
		"minimize": anyText(plan.MaxChoiceName).about("A number at the top level of the model's records, of which less is better."),
		"maximize": anyText(plan.MaxChoiceName).about("Such a number, of which more is better."),
		"keep":     wholeNumber(1, math.MaxInt32).about("How many scenarios outlive each comparison."),
		"every":    timeRule().about("Logical time between comparisons. The default is a twentieth of until."),
	}).requiring("keep")
	search.OneOf = []rule{having("minimize"), having("maximize")}
	return either(mode, object(rules{
		"mode":   mode.byDefault(raw(string(plan.Incremental))).about("Whether a decision copies all federates, or only those that come to differ."),
		"live":   wholeNumber(1, plan.MaxLive).byDefault(raw(plan.DefaultLive)).about("The most scenarios that run at once."),
		"search": search.about("Prunes all but the best scenarios as the run goes."),
	}).orEmpty())
}

// addModels adds the models' parameters. They are enforced for an entry with a built-in
// model. For an entry with code they are only suggested, since its model may just share the name.
func addModels(definitions rules, models modelabi.Catalog) {
	names := slices.Sorted(maps.Keys(models))
	// Replicas are checked like entries, unless they have code or take the entry's model.
	known, inherited, offered := rule{Properties: rules{"model": word(names...)}}, rule{}, rule{}
	replicas := func(unless, then rule) rules {
		return rules{"replicas": {Items: &rule{If: &rule{Not: &unless}, Then: &then}}}
	}
	for _, name := range names {
		params := rules{}
		for _, p := range models[name].Params {
			params[p.Name] = paramRule(p)
		}
		definitions["params of "+name] = object(params).orEmpty()
		its := ref("params of " + name)
		named := &rule{Required: []string{"model"}, Properties: rules{"model": word(name)}}
		checked := rule{Properties: rules{"params": its}}
		known.AllOf = append(known.AllOf, rule{If: named, Then: &checked})
		inherited.AllOf = append(inherited.AllOf, rule{If: named, Then: &rule{Properties: replicas(either(having("model"), having("code")), checked)}})
		offered.AllOf = append(offered.AllOf, rule{If: named, Then: &rule{Properties: rules{"params": either(its, rule{})}}})
	}
	definitions["known"], definitions["shipped"] = known, offered
	definitions["built-in"] = rule{AllOf: []rule{ref("known"), inherited}, Properties: replicas(having("code"), ref("known"))}
}

func paramRule(p modelabi.Param) rule {
	r := flagRule
	if p.Text {
		r = anyText(0)
	} else if p.Type != "boolean" {
		r = numeric(p.Type, p.Min, p.Max)
	}
	if p.List {
		r = listOf(r, 0, 0)
	}
	return r.byDefault(p.Default).about(p.Help)
}

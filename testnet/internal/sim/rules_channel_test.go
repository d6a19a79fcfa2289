package sim

var channelRules = area{
	name: "classic channels", seeds: "TestClassicSeeds",
	quick: []rule{
		{"a channel drops a batch that it has had", "lrc/channel", 1,
			"if !tag.After(c.received) {", "if false {"},
		{"a new incarnation gets a channel's whole log", "lrc/channel", 1,
			"for b := range c.log.All() {", "for b := range c.log.All() { break;"},
		{"a batch is kept until a checkpoint of its receiver has it", "lrc/channel", 6,
			"if m.recovering {", "c.durable = tag\nif m.recovering {"},
		{"a checkpoint holds the logs of its channels", "lrc/channel", 2,
			"slices.Collect(c.log.All())", "nil"},
		{"what has come since a checkpoint is stored beside it", "lrc/channel", 11,
			"m.inbound = append(m.inbound, Inbound{c.Identity, b})", ""},
		{"a resignation waits until its messages are durable", "lrc/channel", 45,
			"if q == Durable && c.received.After(c.durable) {", "if false {"},
		{"a fence asks a new incarnation again", "lrc/channel", 15,
			"case slices.Contains(renewed, c):", "case false:"},
		{"a report covers what its messages may cause", "lrc/channel", 28,
			"m.rounds != nil && c.Regulating && c.Constrained", "m == nil"},
		{"a lost member guarantees nothing", "lrc/channel", 51,
			"f.answer = vtime.Key{}", ""},
		{"open batches go before a report", "lrc/channel", 66,
			"m.Flush()\n\tm.rounds.Report(", "m.rounds.Report("},
	},
	rare: []rule{
		{"an epoch's rounds wait for every channel's flush", "lrc/channel", 1016,
			"m.rounds.AwaitFlush(uint64(c.Handle))", ""},
		{"a channel ignores an old incarnation", "lrc/channel", 356,
			"h.Epoch < max(c.Since, m.self.Since)", "false"},
	},
}

package sim

var classicRules = area{
	name: "classic LRC", seeds: "TestClassicSeeds",
	quick: []rule{
		{"a receiver drops a replayed message by its mark", "lrc/replay", 1,
			"repeat, differs = !s.Delivered.before(m.Position),", "repeat, differs = false,"},
		{"a replay must pass through the receivers' marks", "hla", 1,
			"if d == nil || f.marking.differs != nil {", "if true {"},
		{"an unconstrained federate gets no speculative message", "hla", 3,
			"if !p.channel.Constrained {", "if false {"},
	},
	rare: []rule{
		{"a replay gets receive order as it was", "hla", 355,
			"return f.recovery.resumed && ", "return false && "},
	},
}

var sharedRules = area{
	name: "shared federations", seeds: "TestSharedSeeds",
	quick: []rule{
		{"a run fails if a sender is lost with its only copy of an input", "hla", 30,
			"case c.returning && !c.resupplied:", "case false:"},
	},
	rare: []rule{
		{"a run fails if a lost sender has reached only a part of it", "hla", 222,
			"most.Time == own.Time && most.Seq > own.Seq", "false"},
	},
}

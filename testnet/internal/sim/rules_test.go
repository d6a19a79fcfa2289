package sim

// areas lists the rules that TestBrokenRules takes out of the product.
var areas = []area{
	lbtsRules, recoveryRules, checkpointRules, replicaRules, cloningRules,
	channelRules, classicTimeRules, classicRecoveryRules, classicObjectRules, topicRules, sharedRules, sessionRules,
}

var lbtsRules = area{
	name: "LBTS", seeds: "TestSeeds",
	quick: []rule{
		{"an epoch's first LBTS waits for every link's flush", "lbts", 2,
			" && len(r.unflushed) == 0", ""},
		{"a round counts the messages in flight", "lbts", 22,
			" || r.received[r.decided%colours] != r.expected", ""},
	},
}

var recoveryRules = area{
	name: "recovery", seeds: "TestSeeds",
	quick: []rule{
		{"what arrives below the cut is dropped", "lrc", 2,
			"case m.Key.Less(l.cut):", "case false:"},
		{"a node adopts an epoch before it acts on its frames", "internal/core", 1,
			"if h.Epoch > r.applied {", "if false {"},
		{"an old incarnation is ignored", "lrc", 10,
			"if h.Epoch < max(", "if false && h.Epoch < max("},
		{"a link drops what it has had", "internal/net/link", 10,
			"number <= received {", "false {"},
		{"the log is synced before it answers", "internal/pool/agreed", 19,
			"if l.stalled = l.cfg.Disk.Sync(); l.stalled != nil {", "if len(l.unsynced.CommittedEntries) == 0 {\n} else if l.stalled = l.cfg.Disk.Sync(); l.stalled != nil {"},
	},
	rare: []rule{
		{"a new epoch abandons the round in progress", "internal/pool", 112,
			"if !u.run.Awaits(c.Line.Round) ||", "if u.run.End != nil || u.run.Line != nil && u.run.Line.Round.Compare(c.Line.Round) >= 0 ||"},
	},
}

var checkpointRules = area{
	name: "checkpoints", seeds: "TestSeeds",
	quick: []rule{
		{"a checkpoint holds the messages sent to others", "lrc", 2,
			"c.log.since(floor, func(m Message) { b =", "c.log.since(vtime.End, func(m Message) { b ="},
		{"a checkpoint holds them from the floor on, not from its cut", "lrc", 7,
			"c.log.since(floor, func(m Message) { b =", "c.log.since(l.cut, func(m Message) { b ="},
		{"blocks are synced before they are promised", "checkpoint", 49,
			"if s.space.sync() {", "if s.env.now%5 != 0 || s.space.sync() {"},
	},
	rare: []rule{
		{"a holder's promise is stored", "checkpoint", 7,
			"ps.disk.Put(s.key(), encode(s))", ""},
	},
}

var replicaRules = area{
	name: "replicas", seeds: "TestReplicatedSeeds",
	quick: []rule{
		{"a frame counts only with a quorum", "internal/run/replica", 7,
			"c.voters.size() >= v.cfg.Plan.Quorum(member)", "c.voters.size() >= 1"},
		{"a replica gets a frame only after it has reported in its round", "internal/run/replica", 1,
			"v.Comparator == nil || o.round <= v.released", "true"},
		{"replicas start again in a new epoch", "internal/pool", 6,
			"		if f.Replica != nil {\n", "		if f.Replica != nil && false {\n"},
		{"a line waits for a replica that has just been placed", "internal/pool", 5,
			"if !slices.Equal(c.Hosted, run.Hosted()) {", "if false {"},
		{"a line compares the replicas' records", "internal/pool", 4,
			"return outcome{c.Records,", "return outcome{cid.CID{},"},
		{"only a quorum can accuse", "internal/pool", 9,
			"if len(peers) >= need {", "if len(peers) >= min(need, 1) {"},
		{"followers send their leader's values", "internal/run/replica", 1,
			"own.text, c.fresh = text, c.fresh+len(text)-len(own.text)", ""},
	},
	rare: []rule{
		{"a restored state is checked against the line", "internal/run/federate", 219,
			"if f.engine.EntityLog().Digest(rest) !=", "if false && f.engine.EntityLog().Digest(rest) !="},
	},
}

var cloningRules = area{
	name: "cloning", seeds: "TestClonedSeeds",
	quick: []rule{
		{"a missing event is a difference", "internal/run/cloning", 22,
			"for i, messages := range b.copies {\n		slices.SortFunc", "for i, messages := range b.copies {\n		if len(messages) == 0 {\ncontinue\n}\n		slices.SortFunc"},
		{"a batch is compared only when it is final", "internal/run/cloning", 15,
			"!last.Less(lbts)", "last.Time == vtime.Never"},
		{"a shared record has its position in each scenario", "internal/run/cloning", 15,
			"if n >= 0 && messages[n].Key != key {", "if n >= 0 && messages == nil {"},
		{"a clone reports what its input comparer holds", "internal/run/federate", 16,
			"return vtime.Min(f.engine.Next(), f.clone.inputs.Next())", "return f.engine.Next()"},
		{"a cut falls between batches", "internal/run/engine", 15,
			"return e.events.slots[id].key.Batch()", "return e.events.slots[id].key"},
	},
	rare: []rule{
		{"a decision in speculation clones nothing", "internal/run/engine", 436,
			"if e.cloning.on && e.current.cursor.Key.Less(e.lbts) {", "if e.cloning.on {"},
		{"a new epoch holds again what was passed on", "internal/run/cloning", 975,
			"return c.compares(role) || lost(", "return lost("},
		{"a trigger applies only after every cut", "internal/pool", 19,
			"d.From = max(d.From, min(saved.Cut.Time, run.Plan.Until)+1)", "d.From = 0"},
	},
}

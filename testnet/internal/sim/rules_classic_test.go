package sim

var classicTimeRules = area{
	name: "classic time", seeds: "TestClassicSeeds",
	quick: []rule{
		{"no grant goes beyond LBTS", "lrc/timing", 1,
			"m.History.Speculates() || m.Others.LBTS.Less(need) {", "m.History.Speculates() || m.Others.LBTS.Less(KeyAt(t, false)) {"},
		{"a next message request promises no more than its first message allows", "lrc/timing", 3,
			"p = c.earliestFrom(m.kind(), min(r.Target, m.Queues.Earliest()), r.Strict)", ""},
		{"regulation starts in nobody's past", "lrc/timing", 2,
			"if m.Earliest().Less(horizon) {", "if false {"},
		{"a new regulator lowers LBTS", "lrc/timing", 19,
			"m.Others.LBTS = vtime.Min(m.Others.LBTS, m.Horizon())\n\tif m.Clock.Constrained", "if m.Clock.Constrained"},
		{"a timed save holds time back", "lrc/timing", 17,
			"ok && (t > save || ", "false && ok && (t > save || "},
		{"a late message causes a rollback", "lrc/timing", 1,
			"m.History.Invalidate(e.Stamp)", ""},
		{"a rollback that is due holds the promise back", "lrc/timing", 7,
			"p = vtime.Min(p, m.Settled().earliestFrom(m.kind(), m.History.Invalid, false))", ""},
		{"a rollback retracts what was sent", "lrc/sending", 1,
			"for _, sent := range undone {", "for _, sent := range undone[:0] {"},
		{"an unconstrained federate gets no speculative message", "lrc/recovery", 3,
			"if !p.Channel.Constrained {", "if false {"},
	},
}

var classicRecoveryRules = area{
	name: "classic recovery", seeds: "TestClassicSeeds",
	quick: []rule{
		{"a fork voids what came after the checkpoint", "lrc/recovery", 1,
			"if r.Time.Withdraw(orphan) > 0 {", "if orphan == nil {"},
		{"a fork keeps what came before the checkpoint", "lrc/recovery", 1,
			"m.Batch.After(after) && ", ""},
		{"a replay below LBTS is dropped", "lrc/timing", 3,
			"case c.Constrained && m.hasCome(from, e.Stamp), ", "case "},
		{"a federate regulates while its checkpoint does", "lrc/classic", 84,
			" || p.checkpoints.regulates()", ""},
		{"a receiver drops a replayed message by its mark", "lrc/recovery/marks", 2,
			"repeat, differs = !s.Delivered.before(m.Position),", "repeat, differs = false,"},
		{"a replay must pass through the receivers' marks", "lrc/recovery", 1,
			"if d == nil || k.Differs != nil {", "if true {"},
		{"a replay gets receive order as it was", "lrc/recovery", 54,
			"return o.Resumed && ", "return false && "},
	},
}

var classicObjectRules = area{
	name: "classic objects", seeds: "TestClassicSeeds",
	quick: []rule{
		{"ownership does not go back to a checkpoint", "lrc/objects", 1,
			"w.lose(o, func(a fom.AttributeHandle) bool { return !sets.Has(mine, a) })", ""},
		{"an attribute counts as gone while it is divested", "lrc/classic", 1,
			"t.objects.Ownership.SetLeaving(c.Sets, true)", ""},
	},
	rare: []rule{
		{"an ended subscription holds for a sender that is behind", "lrc/objects", 185,
			"now = min(c.Now, m.time.Others.LBTS.Time)", ""},
		{"a subscription of a peer that replays holds until it has caught up", "lrc/objects", 185,
			"at = max(at, p.Replayed.Time+1)", ""},
	},
}

var topicRules = area{
	name: "topics", seeds: "TestTopicsSeeds",
	quick: []rule{
		{"a numbered message waits for those before it", "lrc/datagram", 1,
			"case number > in.last+1:", "case false:"},
		{"a repeated datagram is dropped", "lrc/datagram", 1,
			"case number <= in.last || in.held[number] != nil:", "case false:"},
		{"what is not confirmed is sent again", "lrc/datagram", 6,
			"now > q.At(q.First()).tick+confirmTicks", "false"},
		{"a datagram does not overtake its object's new place", "lrc/datagram", 3,
			"o.anchored = false", ""},
		{"datagrams arrive before a removal", "lrc/sending", 6,
			"s.Objects.Peers.ResendDatagrams()", ""},
		{"datagrams arrive before a call to the log", "lrc/classic", 6,
			"a.peers.ResendDatagrams()", ""},
		{"a call to the log goes behind a fence", "lrc/classic", 20,
			"a.peers.Mesh.Fence(channel.Plain, propose)", "propose(vtime.Key{})"},
		{"a subscription waits until the senders have it", "lrc/classic", 1,
			"mesh, done := a.peers.Mesh, false", "mesh, done := a.peers.Mesh, true"},
	},
}

var sharedRules = area{
	name: "shared federations", seeds: "TestSharedSeeds",
	quick: []rule{
		{"a run fails if a sender is lost with its only copy of an input", "lrc/classic", 58,
			"case b.returning && !b.resupplied:", "case false:"},
	},
	rare: []rule{
		{"a run fails if a lost sender has reached only a part of it", "lrc/classic", 206,
			"most.Time == own.Time && most.Seq > own.Seq", "false"},
	},
}

package core

import "github.com/p2pfed/p2pfed/internal/fedpro/journal"

// ForJournals returns what the journals of sessions need of a view.
func (v *View) ForJournals() journal.View {
	return journal.View{Self: v.Self, Leader: v.Leader, State: v.State, Voters: v.Voters, Serving: v.Serving, Paused: v.Paused != ""}
}

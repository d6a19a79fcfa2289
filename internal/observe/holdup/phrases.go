package holdup

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
)

// maxNamed is the most federates that a sentence lists.
const maxNamed = 4

// nodeSilent takes the place of any other explanation, since the federate's last report is then stale.
const nodeSilent = "its node has gone silent"

// position is where a federate of either kind is. The times are empty if it has none.
type position struct{ node, time, lookahead string }

// and says where the federate is, and then what it does there.
func (p position) and(activity string) string {
	text := fmt.Sprintf("it is on node %q", p.node)
	if p.time != "" {
		text += " at time " + p.time
	}
	if p.lookahead != "" {
		text += " with lookahead " + p.lookahead
	}
	return text + ", and " + activity
}

// subject lists federates, followed by the verb for one or for several.
func subject(names []string, one, several string) string {
	if len(names) == 1 {
		return enumerate(names, strconv.Quote) + " " + one
	}
	return enumerate(names, strconv.Quote) + " " + several
}

func enumerate[T any](items []T, name func(T) string) string {
	var names []string
	for _, item := range items[:min(len(items), maxNamed)] {
		names = append(names, name(item))
	}
	last := len(names) - 1
	if len(items) > maxNamed {
		names[last] = fmt.Sprintf("%d others", len(items)-last)
	} else if last == 0 {
		return names[0]
	}
	return strings.Join(names[:last], ", ") + " and " + names[last]
}

func duration(d time.Duration) string {
	if d < time.Minute {
		return strconv.FormatFloat(d.Round(actor.Tick).Seconds(), 'g', 3, 64) + " s"
	}
	return d.Round(time.Second).String()
}

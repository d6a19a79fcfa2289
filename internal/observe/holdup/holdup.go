// Package holdup explains what a run or a federation of classic federates is waiting for.
//
// Both are explained alike. The federates' last reports are checked for each
// possible cause, and the findings are listed so that a cause comes before its
// effects; rootCause picks the one to tell. managed.go has the causes for a run,
// and classic.go those for a federation.
//
// It reads only the pool's state and the advert cache, and asks no other node.
// So an explanation may be late or wrong, and nothing but the status depends on it.
package holdup

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/discovery"
)

// Kind is what is waited for. The values are those of "held_for" in the status.
type Kind string

// The kinds.
const (
	Majority   Kind = "majority"
	Node       Kind = "node"
	Recovery   Kind = "recovery"
	Federate   Kind = "federate"
	Pace       Kind = "pace"
	Checkpoint Kind = "checkpoint"
	Federation Kind = "federation"
	Point      Kind = "synchronization point"
	Save       Kind = "save"
	Restore    Kind = "restore"
)

// Holdup is one explanation. The zero value says that nothing is waited for.
type Holdup struct {
	Kind Kind
	// By names the federate that is waited for, or the first of them, if there is one.
	By     string
	Lasted time.Duration
	// Reason says it all in a sentence.
	Reason string
}

// finding is a possible cause of a holdup. The zero value says that a check found nothing.
type finding struct {
	Holdup
	// blocked names the federates that can do nothing until it ends.
	blocked []string
	// indirect is set if the federate that is waited for may itself be blocked.
	indirect bool
}

// rootCause returns the first finding. If that blames a federate that a later
// finding blocks, it tells both, beginning with the later.
func rootCause(findings ...finding) Holdup {
	findings = slices.DeleteFunc(findings, func(f finding) bool { return f.Kind == "" })
	if len(findings) == 0 {
		return Holdup{}
	}
	first := findings[0]
	for _, f := range findings[1:] {
		if first.indirect && slices.Contains(f.blocked, first.By) {
			f.Reason += "; and " + first.Reason
			return f.Holdup
		}
	}
	return first.Holdup
}

// found makes a finding, with its sentence.
func found(kind Kind, by string, lasted time.Duration, format string, args ...any) finding {
	return finding{Holdup: Holdup{Kind: kind, By: by, Lasted: lasted, Reason: fmt.Sprintf(format, args...)}}
}

// Explainer is safe for concurrent use.
type Explainer struct {
	adverts *discovery.AdvertCache
	pacers  pacers
}

// NewExplainer returns one that reads a node's advert cache.
func NewExplainer(adverts *discovery.AdvertCache) *Explainer { return &Explainer{adverts: adverts} }

package pool

import (
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// maxFinding is the most characters in each text of a Finding.
const maxFinding = 400

// Offence is the way in which a replica is faulty.
type Offence string

// A replica that has failed could not go on, while its siblings could.
const (
	Differs Offence = "differs"
	Omits   Offence = "omits"
	Invents Offence = "invents"
	Late    Offence = "late"
	Failed  Offence = "failed"
)

// Outvoted reports whether the offence is a wrong answer, and not a missing one.
func (o Offence) Outvoted() bool { return o != Late && o != Failed }

// Finding is the first thing that a replica did otherwise than its quorum.
type Finding struct {
	Offence Offence `json:"offence"`
	Event   string  `json:"event,omitempty"`
	Value   string  `json:"value"`
	Agreed  string  `json:"agreed,omitempty"`
}

func (f Finding) String() string {
	text := "it " + f.Value
	if f.Agreed != "" {
		text += ", where the others " + f.Agreed
	}
	if f.Event != "" {
		text = f.Event + ": " + text
	}
	return text
}

// Verdict is a finding that the pool has acted on.
type Verdict struct {
	Finding
	Node string `json:"node"`
}

// Standing is the part of a placement that only a replica has.
type Standing struct {
	// Offences counts its verdicts. Verdict is the first that outvoted it, or else the first.
	Offences int      `json:"offences,omitempty"`
	Verdict  *Verdict `json:"verdict,omitempty"`
	Retired  bool     `json:"retired,omitempty"`
	// Struck lists the node of each verdict that counts against one. Erratic is set
	// once they are so many that the run's model is to blame instead.
	Struck  []wire.NodeID `json:"struck,omitempty"`
	Erratic bool          `json:"erratic,omitempty"`
	// Accusers are the members that have found this incarnation faulty.
	Accusers []int `json:"accusers,omitempty"`
	// Deadlocked is set if this incarnation has seen a vote that nobody can win.
	Deadlocked bool `json:"deadlocked,omitempty"`
	// Donor, if set, is the member whose checkpoint in the stable line it starts from.
	Donor *int `json:"donor,omitempty"`
	// Voted is the floor of the last line that it took part in.
	Voted vtime.Time `json:"voted,omitempty"`
	// Missed is set while it has no host, and no line can be stable without it.
	Missed bool `json:"missed,omitempty"`
}

// Accuse says that one member has found a replica faulty. Like anything that a
// federate says, it counts once a quorum of the accuser's replicas has said it.
type Accuse struct {
	Incarnation
	Accused Incarnation `json:"accused"`
	Finding Finding     `json:"finding"`
}

// Leader returns the replica whose values are taken where others may differ a little.
func (r *Run) Leader(member int) int {
	serving := r.serving(member)
	if i := slices.IndexFunc(serving, func(m int) bool { return r.Federates[m].Offences == 0 }); i >= 0 {
		return serving[i]
	}
	return append(serving, member)[0]
}

// Leads reports whether the siblings of a member wait for its values.
func (r *Run) Leads(member int) bool {
	v := r.Plan.Voting(member)
	return v != nil && !v.Exact() && r.Leader(member) == member
}

// serving lists a member's replicas that are not retired.
func (r *Run) serving(member int) []int {
	return slices.DeleteFunc(slices.Clone(r.Plan.Replicas(member)), func(m int) bool { return r.Federates[m].Retired })
}

// Placed lists a member's replicas that have a host.
func (r *Run) Placed(member int) []int {
	return slices.DeleteFunc(r.serving(member), func(m int) bool { return r.Federates[m].Host == 0 })
}

// Blocks reports whether the run waits for a member that has no host, though its
// siblings are enough. If no node fits it, it had better be retired.
func (r *Run) Blocks(member int) bool {
	p := r.Federates[member]
	return p.Host == 0 && !p.Retired && (p.Missed || r.Leads(member)) && len(r.Placed(member)) >= r.Plan.Quorum(member)
}

// Needs reports whether a node hosts a member that the run cannot do without.
func (r *Run) Needs(node wire.NodeID) bool {
	for i, p := range r.Federates {
		if p.Host == node && (len(r.Placed(i)) <= r.Plan.Quorum(i) || r.Leads(i)) {
			return true
		}
	}
	return false
}

// Shuns reports whether a replica must keep off a node, which has a sibling or is about to.
func (r *Run) Shuns(member int, node wire.NodeID) bool {
	return r.Plan.Federates[member].Seat != nil && !r.Plan.Colocated &&
		slices.ContainsFunc(r.Plan.Replicas(member), func(m int) bool { return m != member && r.Federates[m].Concerns(node) })
}

func (s *State) accuse(c *Accuse, at time.Time) {
	run := s.Live(c.Incarnation)
	if run == nil || c.Accused == c.Incarnation || s.Live(c.Accused) != run || run.Plan.Voting(c.Accused.Federate) == nil {
		return
	}
	accused := c.Accused.Federate
	if p := run.Federates[accused]; p.Host == 0 || slices.Contains(p.Accusers, c.Federate) {
		return
	}
	p := s.placement(run, accused)
	p.Accusers = append(slices.Clip(p.Accusers), c.Federate)
	peers := slices.DeleteFunc(slices.Clone(p.Accusers), func(m int) bool { return run.Plan.Original(m) != run.Plan.Original(c.Federate) })
	need := run.Plan.Quorum(c.Federate)
	if c.Finding.Offence == Late { // its siblings may be no quorum without it
		need = min(need, len(run.Placed(accused))-1)
	}
	if len(peers) >= need {
		s.expel(s.Federation(c.Federation), accused, c.Finding, peers, at)
	}
}

// deadlock ends a run once more replicas report one than a quorum can outvote.
func (s *State) deadlock(c *Fail, at time.Time) {
	run := s.Live(c.Incarnation)
	if run == nil {
		return
	}
	s.placement(run, c.Federate).Deadlocked = true
	run = s.Federation(c.Federation)
	hopeful := slices.DeleteFunc(run.serving(c.Federate), func(m int) bool { return run.Federates[m].Deadlocked })
	if len(hopeful) < run.Plan.Quorum(c.Federate) {
		s.end(run, at, c.Reason)
	}
}

// expel ends a faulty replica's incarnation, on the word of some members.
func (s *State) expel(run *Run, member int, f Finding, by []int, at time.Time) {
	v, name := run.Plan.Voting(member), run.Plan.Federates[member].Name
	for _, text := range []*string{(*string)(&f.Offence), &f.Event, &f.Value, &f.Agreed} {
		*text = fmt.Sprintf("%.*s", maxFinding, *text)
	}
	host := s.Member(run.Federates[member].Host)
	if f.Offence.Outvoted() && 2*v.Quorum <= len(v.Replicas) {
		s.end(run, at, fmt.Sprintf("replica %q differs from another, and a quorum of %d is no majority: %v; raise voting.quorum, or mend the model", name, v.Quorum, f))
		return
	}
	if host != nil && f.Offence.Outvoted() && run.blamesNode(member, by) {
		s.blame(run, member, host)
	}
	p := s.placement(s.Federation(run.Federation), member)
	run = s.Federation(run.Federation)
	if p.Offences++; p.Verdict == nil || f.Offence.Outvoted() && !p.Verdict.Offence.Outvoted() {
		p.Verdict = &Verdict{Finding: f, Node: s.Name(p.Host)}
	}
	p.lose(s.Index, true)
	if p.Retired = p.Offences > v.Restarts; !p.Retired && run.Line != nil {
		// They take turns, since a node may have stored another state than it agreed on.
		donors := run.donors(run.Line.Checkpoints, member, false)
		if p.Retired = len(donors) == 0; !p.Retired {
			p.Donor = &donors[(p.Offences-1)%len(donors)]
		}
	}
	if left := len(run.serving(member)); left < v.Quorum {
		s.end(run, at, fmt.Sprintf("replica %q is retired, which leaves %d where %d must agree: %v", name, left, v.Quorum, f))
	} else if !v.Exact() {
		s.rewind(run)
	}
}

// blamesNode reports whether the same code has done better on another node.
func (r *Run) blamesNode(member int, by []int) bool {
	twin := func(m int) bool {
		return r.Plan.Original(m) == r.Plan.Original(member) && r.Plan.Replica(m).Twin(r.Plan.Replica(member))
	}
	return !r.Plan.Colocated && (slices.ContainsFunc(by, twin) || !slices.ContainsFunc(r.Plan.Replicas(member), func(m int) bool { return !twin(m) }))
}

// donors lists the replicas whose checkpoints a member can read and a quorum vouches
// for, if need be only its twins. It comes last itself, since its node wrote its own.
func (r *Run) donors(line []Checkpoint, member int, twins bool) []int {
	own := r.Plan.Replica(member)
	donors := slices.DeleteFunc(r.serving(member), func(m int) bool {
		return m == member || !line[m].Agreed || r.Plan.Replica(m).State != own.State || twins && !own.Twin(r.Plan.Replica(m))
	})
	if line[member].Agreed && r.Plan.Quorum(member) > 1 {
		donors = append(donors, member)
	}
	return donors
}

// Origin returns the checkpoint that a member starts from, or nil.
func (r *Run) Origin(member int) *Checkpoint {
	if r != nil && member < len(r.Federates) && r.Federates[member].Donor != nil {
		member = *r.Federates[member].Donor
	}
	c, _ := r.Checkpoint(member)
	return c
}

// rewind starts every federate again from the stable line. Another replica may
// lead now, and what the others took from the last one must not outlast it.
func (s *State) rewind(run *Run) {
	run = s.newEpoch(run)
	for i := range run.Federates {
		run.Federates[i].renew(s.Index)
	}
}

func (s *State) retire(c Incarnation) {
	if run := s.Live(c); run != nil && run.Plan.Voting(c.Federate) != nil && run.Blocks(c.Federate) {
		if s.placement(run, c.Federate).Retired = true; run.Leads(c.Federate) {
			s.rewind(s.Federation(c.Federation))
		}
	}
}

package pool

import (
	"fmt"
	"slices"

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
	// Offences counts its verdicts. Verdict is the first for a wrong answer, or else the first of all.
	Offences int      `json:"offences,omitempty"`
	Verdict  *Verdict `json:"verdict,omitempty"`
	Retired  bool     `json:"retired,omitempty"`
	// Struck lists the nodes that its verdicts were counted against. Erratic is set
	// once those are so many that the run's model is to blame instead.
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
// siblings are enough. If no node fits it, it should be retired.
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

// MustAvoid reports whether a replica must keep off a node, because another replica of its federate is there or on its way.
func (r *Run) MustAvoid(member int, node wire.NodeID) bool {
	return r.Plan.Federates[member].Replica != nil && !r.Plan.Colocated &&
		slices.ContainsFunc(r.Plan.Replicas(member), func(m int) bool { return m != member && r.Federates[m].Concerns(node) })
}

// blamesNode reports whether the same code has done better on another node.
func (r *Run) blamesNode(member int, by []int) bool {
	twin := func(m int) bool {
		return r.Plan.Original(m) == r.Plan.Original(member) && r.Plan.Replica(m).Twin(r.Plan.Replica(member))
	}
	return !r.Plan.Colocated && (slices.ContainsFunc(by, twin) || !slices.ContainsFunc(r.Plan.Replicas(member), func(m int) bool { return !twin(m) }))
}

// donors lists the replicas whose checkpoints a member can read and a quorum has agreed on; with
// twins, only those that run the same code. The member comes last, since its own node is under suspicion.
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

// accuse records an accusation, and expels the accused once a quorum of the accuser's replicas has made it.
func (u *runUpdate) accuse(c *Accuse) {
	accused, p := c.Accused.Federate, u.run.Plan
	if c.Accused == c.Incarnation || !u.run.isLive(c.Accused) || p.Voting(accused) == nil {
		return
	}
	if old := u.run.Federates[accused]; old.Host == 0 || slices.Contains(old.Accusers, c.Federate) {
		return
	}
	accusers := append(slices.Clip(u.run.Federates[accused].Accusers), c.Federate)
	u.editPlacement(accused).Accusers = accusers
	peers := slices.DeleteFunc(slices.Clone(accusers), func(m int) bool { return p.Original(m) != p.Original(c.Federate) })
	need := p.Quorum(c.Federate)
	if c.Finding.Offence == Late { // its siblings may be no quorum without it
		need = min(need, len(u.run.Placed(accused))-1)
	}
	if len(peers) >= need {
		u.expel(accused, c.Finding, peers)
	}
}

// deadlock ends the run once so many replicas have reported a deadlock that the rest are no quorum.
func (u *runUpdate) deadlock(c *Fail) {
	u.editPlacement(c.Federate).Deadlocked = true
	rest := slices.DeleteFunc(u.run.serving(c.Federate), func(m int) bool { return u.run.Federates[m].Deadlocked })
	if len(rest) < u.run.Plan.Quorum(c.Federate) {
		u.end(c.Reason)
	}
}

// expel ends the incarnation of a replica that some members have found faulty. It
// starts again from a donor's checkpoint, or is retired if it cannot or has done so too often.
func (u *runUpdate) expel(member int, f Finding, by []int) {
	v, name := u.run.Plan.Voting(member), u.run.Plan.Federates[member].Name
	for _, text := range []*string{(*string)(&f.Offence), &f.Event, &f.Value, &f.Agreed} {
		*text = fmt.Sprintf("%.*s", maxFinding, *text)
	}
	if f.Offence.Outvoted() && 2*v.Quorum <= len(v.Replicas) {
		u.end(fmt.Sprintf("replica %q differs from another, and a quorum of %d is no majority: %v; raise voting.quorum, or mend the model", name, v.Quorum, f))
		return
	}
	if host := u.roster.Member(u.run.Federates[member].Host); host != nil && f.Offence.Outvoted() && u.run.blamesNode(member, by) {
		u.blame(member, host)
	}
	p := u.editPlacement(member)
	p.Offences++
	if p.Verdict == nil || f.Offence.Outvoted() && !p.Verdict.Offence.Outvoted() {
		p.Verdict = &Verdict{Finding: f, Node: u.roster.Name(p.Host)}
	}
	p.loseHost(u.index, true)
	p.Retired = p.Offences > v.Restarts
	if !p.Retired && u.run.Line != nil {
		if donors := u.run.donors(u.run.Line.Checkpoints, member, false); len(donors) == 0 {
			p.Retired = true
		} else { // they take turns, since a node may have stored another state than it agreed on
			p.Donor = &donors[(p.Offences-1)%len(donors)]
		}
	}
	if left := len(u.run.serving(member)); left < v.Quorum {
		u.end(fmt.Sprintf("replica %q is retired, which leaves %d where %d must agree: %v", name, left, v.Quorum, f))
	} else if !v.Exact() {
		u.rewind()
	}
}

// retire gives up a replica that the run waits for.
func (u *runUpdate) retire(member int) {
	if u.run.Plan.Voting(member) == nil || !u.run.Blocks(member) {
		return
	}
	led := u.run.Leads(member)
	u.editPlacement(member).Retired = true
	if led {
		u.rewind()
	}
}

// rewind starts every federate again from the stable line. Another replica may
// lead now, so the values that the others took from the last leader must be undone.
func (u *runUpdate) rewind() {
	u.newEpoch()
	for i := range u.run.Federates {
		u.editPlacement(i).renew(u.index)
	}
}

package pool

import (
	"fmt"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// maxElectors is the most members whose consent an appointment may depend on.
const maxElectors = 5

// Consent is a member's wish, at an index of the log, that another become an administrator.
type Consent struct {
	For   wire.NodeID `json:"for"`
	Index uint64      `json:"index"`
}

// appoint makes a submitter an administrator, if an administrator asks. While
// none is up, a majority of the electors can do so too.
func (r *Roster) appoint(id wire.NodeID, e entry) error {
	m, asker := r.Member(id), r.Member(e.by)
	switch {
	case m == nil || m.Revoked:
		return forbid("the node is no longer a member of the pool")
	case m.Role == Administrator:
		return nil
	case m.Role == Worker:
		return forbid("node %q is a worker; only a submitter can become an administrator", m.Name)
	case asker != nil && asker.Role != Administrator:
		if err := r.consent(asker, m, e); err != nil {
			return err
		}
	}
	r.editMember(r.Member(id), e).Role = Administrator
	return nil
}

// consent records the asker's consent to a candidate. Until a majority has consented, its error says who has not.
func (r *Roster) consent(asker, candidate *Member, e entry) error {
	var gone uint64 // when the last administrator went
	for _, m := range r.Members {
		if m.Role != Administrator || m.Revoked {
			continue
		} else if m.Presence == Up {
			return forbid("the administrator %q is up; appoint %q there", m.Name, candidate.Name)
		}
		gone = max(gone, m.Since)
	}
	r.editMember(asker, e).Consent = Consent{candidate.ID, e.index}
	electors := r.electors(gone)
	var missing []string
	for _, m := range electors {
		if m.Consent.For != candidate.ID || m.Consent.Index < gone {
			missing = append(missing, fmt.Sprintf("%q", m.Name))
		}
	}
	if more := len(electors)/2 + 1 - (len(electors) - len(missing)); more > 0 {
		return fmt.Errorf("%q is not an administrator yet; give the same command on %d of the nodes %s", candidate.Name, more, strings.Join(missing, ", "))
	}
	return nil
}

// electors returns the longest-standing members that are up and may vote. Those
// who joined after an index count only if there are no others, since anybody
// with an invitation can add nodes.
func (r *Roster) electors(joinedBefore uint64) []*Member {
	all := slices.DeleteFunc(slices.Clone(r.Members), func(m *Member) bool { return m.Presence != Up || !m.MayVote() })
	if late := slices.IndexFunc(all, func(m *Member) bool { return uint64(m.ID) > joinedBefore }); late > 0 {
		all = all[:late]
	}
	return all[:min(len(all), maxElectors)]
}

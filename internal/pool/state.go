// Package pool is the state that the agreed log replicates, and the commands
// that change it. Applying the same commands gives the same state on every node.
//
// A State never changes: Apply returns a new one that shares what it can, so
// any goroutine may keep and read one. Every command is harmless when it comes
// twice or late, because its sender repeats it until the state shows its effect.
package pool

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/cid"
	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/plan"
	"github.com/p2pfed/p2pfed/internal/vtime"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Format is the version of the state and the commands, as stored.
const Format = 1

// Limits of a pool.
const (
	MaxMembers = 1024
	// maxRunBytes keeps a snapshot well within one message.
	maxRunBytes = 32 << 20
)

// State is the pool after some entry of the log.
type State struct {
	Format int `json:"format"`
	// Index is that of the last entry applied.
	Index uint64 `json:"index"`
	Roster
	Runs []*Run `json:"runs"` // oldest first
	// Registry holds the classic federations, and Shelves their checkpoints.
	Registry execution.Registry `json:"registry,omitzero"`
	Shelves  []*Run             `json:"shelves,omitempty"`
	Rules    []Rule             `json:"rules,omitempty"`
}

// Roster says who may talk to whom. It also travels outside the log, to a
// node that is so far behind that it would refuse the leader as a stranger.
type Roster struct {
	Pool string `json:"pool"`
	// Version is the index of the last change.
	Version     uint64        `json:"version"`
	Members     []*Member     `json:"members"` // by ID
	Invitations []*Invitation `json:"invitations,omitempty"`
}

// HasGaps reports whether a roster that came from a peer has a null in a list.
func (r *Roster) HasGaps() bool {
	return slices.Contains(r.Members, nil) || slices.Contains(r.Invitations, nil)
}

// Presence is what the pool has agreed on about a member.
type Presence string

// Only a member that is up hosts federates and is given data.
const (
	Joining Presence = "joining"
	Up      Presence = "up"
	Down    Presence = "down"
	Left    Presence = "left"
)

// Member is a node of the pool. Its ID is the index of the entry that admitted it.
type Member struct {
	ID       wire.NodeID `json:"id"`
	Peer     string      `json:"peer"`
	Name     string      `json:"name"`
	Presence Presence    `json:"presence"`
	// Since is the index at which its presence last changed.
	Since uint64 `json:"since"`
	Role  Role   `json:"role"`
	// Invitation is the key of the one that admitted it.
	Invitation []byte `json:"invitation,omitempty"`
	Revoked    bool   `json:"revoked,omitempty"`
	Profile
}

// Profile is what a member says of itself.
type Profile struct {
	// Boot rises each time the node starts.
	Boot  uint64   `json:"boot"`
	Addrs []string `json:"addrs"`
	// Models gives the build of each model that it can run.
	Models map[string]string `json:"models"`
	// Full says why it takes no more data.
	Full string `json:"full,omitempty"`
	// Closed says why it takes no work.
	Closed string `json:"closed,omitempty"`
	Offer
}

// Available reports whether the member can take copies.
func (m *Member) Available() bool { return m.Presence == Up && m.Full == "" }

// Open reports whether it can take federates too.
func (m *Member) Open() bool { return m.Available() && m.Closed == "" }

// Run is one execution of a scenario.
type Run struct {
	ID string `json:"id"`
	// Federation is the index of the entry that created it.
	Federation uint64     `json:"federation"`
	Plan       *plan.Plan `json:"plan"`
	// Epoch is the index of the last entry that changed a federate's host.
	Epoch     uint64      `json:"epoch"`
	Federates []Placement `json:"federates"`
	// Line is nil until the first round is stable; a lost federate then starts anew.
	Line       *Line     `json:"line,omitempty"`
	Recoveries int       `json:"recoveries"`
	Started    time.Time `json:"started"`
	End        *End      `json:"end,omitempty"`
	// Size is its share of the limit on all runs.
	Size int `json:"size"`
	// Files holds the plan's files, if it has any.
	Files     *Checkpoint `json:"files,omitempty"`
	Submitter Identity    `json:"submitter"`
	Moves     int         `json:"moves,omitempty"`
}

// Files stands for a run's files where a federate's index would.
const Files = -1

// Checkpoint returns that of a federate in the stable line, or the files. It may be nil.
func (r *Run) Checkpoint(federate int) (*Checkpoint, Round) {
	switch {
	case r != nil && federate == Files:
		return r.Files, Round{}
	case r == nil || r.Line == nil || uint(federate) >= uint(len(r.Federates)):
		return nil, Round{}
	}
	return &r.Line.Checkpoints[federate], r.Line.Round
}

// Concerns reports whether a node works for the run, or is about to.
func (r *Run) Concerns(node wire.NodeID) bool {
	return r.End == nil && slices.ContainsFunc(r.Federates, func(p Placement) bool { return p.Concerns(node) })
}

// End says how a run ended.
type End struct {
	At time.Time `json:"at"`
	// Failure is empty for a run that is done.
	Failure string `json:"failure,omitempty"`
}

// Placement is where a federate runs.
type Placement struct {
	// Host is 0 while it waits for one.
	Host wire.NodeID `json:"host"`
	// Since is the epoch in which Host was set. It identifies the incarnation.
	Since       uint64 `json:"since"`
	Incarnation int    `json:"incarnation"`
	// Fault is the host that it was lost on, unless that one left politely.
	Fault  wire.NodeID `json:"fault,omitempty"`
	Hangs  int         `json:"hangs,omitempty"`
	Move   *Move       `json:"move,omitempty"`
	Pinned bool        `json:"pinned,omitempty"`
}

// Round identifies a round of checkpoints.
type Round struct {
	Epoch  uint64 `json:"epoch"`
	Number uint64 `json:"number"`
}

// Compare orders rounds by age.
func (r Round) Compare(o Round) int {
	return cmp.Or(cmp.Compare(r.Epoch, o.Epoch), cmp.Compare(r.Number, o.Number))
}

// Line is a stable line: a round in which every checkpoint is stored.
type Line struct {
	Round       Round        `json:"round"`
	Floor       vtime.Key    `json:"floor"`
	Checkpoints []Checkpoint `json:"checkpoints"` // by federate
}

// Checkpoint is one federate's part of a round.
type Checkpoint struct {
	Manifest cid.CID       `json:"manifest"`
	Holders  []wire.NodeID `json:"holders"`
	Tally
}

// Tally is what the pool needs to know of a checkpoint without reading it.
type Tally struct {
	Cut        vtime.Key `json:"cut"`
	Committed  uint64    `json:"committed"`
	RolledBack uint64    `json:"rolled_back"`
	// Balance sums to 0 over a finished run; see lrc.LRC.Balance.
	Balance uint64 `json:"balance"`
	// Failure is set if the model failed at the round's floor.
	Failure string `json:"failure,omitempty"`
}

// Found returns the state of a new pool, as of the log's first index.
func Found(pool, peer, name string) *State {
	founder := &Member{ID: 1, Peer: peer, Name: name, Presence: Joining, Since: 1, Role: Administrator}
	return &State{Format: Format, Index: 1, Roster: Roster{Pool: pool, Version: 1, Members: []*Member{founder}}}
}

// Encode returns the state as it is stored.
func (s *State) Encode() []byte { return encode(s) }

// Decode reads what Encode wrote.
func Decode(data []byte) (*State, error) {
	if err := checkFormat(data); err != nil {
		return nil, err
	}
	s := &State{}
	return s, json.Unmarshal(data, s)
}

func checkFormat(data []byte) error {
	var head struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &head); err != nil {
		return fmt.Errorf("the agreed log is damaged: %w", err)
	}
	if head.Format != Format {
		return fmt.Errorf("the agreed log has format %d and this program reads format %d; upgrade p2pfed on this node", head.Format, Format)
	}
	return nil
}

func encode[T *State | *Command](v T) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err) // these types always encode
	}
	return data
}

// Member returns the member with an ID, or nil.
func (r *Roster) Member(id wire.NodeID) *Member {
	if i, ok := slices.BinarySearchFunc(r.Members, id, func(m *Member, id wire.NodeID) int { return cmp.Compare(m.ID, id) }); ok {
		return r.Members[i]
	}
	return nil
}

// ByPeer returns the member with a peer ID, or nil.
func (r *Roster) ByPeer(peer string) *Member {
	return find(r.Members, func(m *Member) bool { return m.Peer == peer })
}

// IsUp reports whether there is such a member and it is up.
func (r *Roster) IsUp(id wire.NodeID) bool {
	m := r.Member(id)
	return m != nil && m.Presence == Up
}

// Name returns a member's name, or nothing if there is no such member.
func (r *Roster) Name(id wire.NodeID) string {
	if m := r.Member(id); m != nil {
		return m.Name
	}
	return ""
}

// Federation returns the run or the shelf with that number, or nil.
func (s *State) Federation(number uint64) *Run {
	for _, list := range [][]*Run{s.Runs, s.Shelves} {
		if i, ok := slices.BinarySearchFunc(list, number, func(r *Run, n uint64) int { return cmp.Compare(r.Federation, n) }); ok {
			return list[i]
		}
	}
	return nil
}

// Run returns the run with an ID, or nil.
func (s *State) Run(id string) *Run { return find(s.Runs, func(r *Run) bool { return r.ID == id }) }

// Awaits reports whether a round can still become the run's stable line.
func (r *Run) Awaits(round Round) bool {
	return r != nil && r.End == nil && round.Epoch == r.Epoch && (r.Line == nil || r.Line.Round.Compare(round) < 0)
}

func find[T any](items []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(items, match); i >= 0 {
		return items[i]
	}
	return nil
}

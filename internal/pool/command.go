package pool

import (
	"errors"
	"reflect"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Command is an entry of the log. At most one change is set; with none it is a
// barrier, which tells its sender that it has caught up.
type Command struct {
	Format int `json:"format"`
	// Ticket lets the sender find the outcome.
	Ticket uint64 `json:"ticket,omitempty"`
	// At is the sender's clock. Only the expiry of invitations depends on it.
	At time.Time `json:"at"`
	// By is the sender, as the leader has checked.
	By wire.NodeID `json:"by,omitempty"`

	Join    *Join    `json:"join,omitempty"`
	Arrive  *Arrive  `json:"arrive,omitempty"`
	Depart  *Depart  `json:"depart,omitempty"`
	Submit  *Submit  `json:"submit,omitempty"`
	Place   *Place   `json:"place,omitempty"`
	Restart *Restart `json:"restart,omitempty"`
	Stable  *Stable  `json:"stable,omitempty"`
	Copied  *Copied  `json:"copied,omitempty"`
	Fail    *Fail    `json:"fail,omitempty"`
	Stop    *Target  `json:"stop,omitempty"`
	Remove  *Target  `json:"remove,omitempty"`
	Move    *Move    `json:"move,omitempty"`
	Ready   *Move    `json:"ready,omitempty"`
	Rule    *Rule    `json:"rule,omitempty"`
	Drain   *Drain   `json:"drain,omitempty"`

	Accept       *Accept       `json:"accept,omitempty"`
	Trigger      *Trigger      `json:"trigger,omitempty"`
	StopScenario *StopScenario `json:"stop_scenario,omitempty"`

	Call   *Call   `json:"call,omitempty"`
	Accuse *Accuse `json:"accuse,omitempty"`
	// Deadlock says that no quorum of some federate's replicas can agree.
	Deadlock *Fail `json:"deadlock,omitempty"`
	// Retire gives up a replica that the run waits for, and that no node fits.
	Retire *Incarnation `json:"retire,omitempty"`
	// Clear forgets that a node's replicas were outvoted.
	Clear *wire.NodeID `json:"clear,omitempty"`

	Invite *Invitation  `json:"invite,omitempty"`
	Revoke *wire.NodeID `json:"revoke,omitempty"`
	// Appoint asks that a member become an administrator.
	Appoint *wire.NodeID `json:"appoint,omitempty"`
	// Forget ends the membership of a node that has been revoked.
	Forget *wire.NodeID `json:"forget,omitempty"`

	Classic *execution.Command `json:"classic,omitempty"`
	Journal *Journal           `json:"journal,omitempty"`

	AddVolume *AddVolume `json:"add_volume,omitempty"`
}

// Join admits a node, with its invitation's role. It takes the name of a member that is not up.
type Join struct {
	Peer      string   `json:"peer"`
	Name      string   `json:"name"`
	Addrs     []string `json:"addrs"`
	Volunteer bool     `json:"volunteer,omitempty"`
	// Invitation is a public key, and Proof a signature by it; see Sign.
	Invitation []byte `json:"invitation"`
	Proof      []byte `json:"proof"`
}

// Arrive says that a member is up, or changes its profile.
type Arrive struct {
	Node wire.NodeID `json:"node"`
	// Since is Member.Since, as the sender saw it.
	Since   uint64  `json:"since"`
	Profile Profile `json:"profile"`
}

// Depart says that a member is down or has left.
type Depart struct {
	Node     wire.NodeID `json:"node"`
	Since    uint64      `json:"since"`
	Presence Presence    `json:"presence"`
}

// Submit creates a run.
type Submit struct {
	Run   string      `json:"run"`
	Plan  *plan.Plan  `json:"plan"`
	Files *Checkpoint `json:"files,omitempty"`
	// After is an index at which the pool did not have the run yet.
	After uint64 `json:"after,omitempty"`
}

// Target names a run, by its federation.
type Target struct {
	Federation uint64 `json:"federation"`
}

// Place gives hosts to federates that have none.
type Place struct {
	Target
	Epoch uint64        `json:"epoch"`
	Hosts []wire.NodeID `json:"hosts"` // by federate; 0 changes nothing
}

// Incarnation names a federate from one start on a host until it is lost or moved.
type Incarnation struct {
	Target
	Federate int    `json:"federate"`
	Since    uint64 `json:"since"`
}

// Restart gives up an incarnation on a node that lives on.
type Restart struct {
	Incarnation
	// Hung restarts are counted, and fail the run when they are used up.
	Hung bool `json:"hung,omitempty"`
	// Reason, if set, is the run's failure then, in place of the message about a hang.
	Reason string `json:"reason,omitempty"`
	// Polite is set if nothing has failed, and the node only wants the federate to go elsewhere.
	Polite bool `json:"polite,omitempty"`
}

// Fail ends a run, or a replica, because an incarnation cannot go on.
type Fail struct {
	Incarnation
	Reason string `json:"reason"`
	// Late is set for a replica whose checkpoint does not come.
	Late bool `json:"late,omitempty"`
	// Outgrown is the memory that the node had for the run, if that was too little.
	// The federate then goes to a larger node instead, if there is one.
	Outgrown int64 `json:"outgrown,omitempty"`
}

// Stable makes a round the stable line.
type Stable struct {
	Target
	Line Line `json:"line"`
	// Hosted is Run.Hosted for the members that have saved, if some are replicas.
	Hosted []uint64 `json:"hosted,omitempty"`
}

// Copied adds a holder to a checkpoint of the stable line, or to a run's Files.
type Copied struct {
	Target
	Round    Round       `json:"round"`
	Federate int         `json:"federate"`
	Node     wire.NodeID `json:"node"`
}

// ErrNameTaken is the outcome of a Join while a member of that name is up, or if a worker asks for a voter's.
var ErrNameTaken = errors.New("another node of the pool has that name")

// change returns the first change that is set, or nil. What is permitted and
// what is applied must be the same one, whatever else a sender has added.
func (c *Command) change() any {
	fields := reflect.ValueOf(c).Elem()
	for i := range fields.NumField() {
		if field := fields.Field(i); field.Kind() == reflect.Pointer && !field.IsNil() {
			return field.Interface()
		}
	}
	return nil
}

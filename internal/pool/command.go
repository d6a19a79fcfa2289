package pool

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/internal/execution"
	"github.com/p2pfed/p2pfed/internal/plan"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// Command is an entry of the log. At most one change is set; with none it is a
// barrier, which tells its sender that it has caught up.
type Command struct {
	Format int `json:"format"`
	// Ticket lets the sender find the outcome.
	Ticket uint64 `json:"ticket,omitempty"`
	// At is the sender's clock. It is only ever shown.
	At time.Time `json:"at"`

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

	Classic *execution.Command `json:"classic,omitempty"`
}

// Join admits a node. It replaces a member of the same name that is not up.
type Join struct {
	Peer  string   `json:"peer"`
	Name  string   `json:"name"`
	Addrs []string `json:"addrs"`
}

// Arrive says that a member is up, or changes its profile.
type Arrive struct {
	Node wire.NodeID `json:"node"`
	// Since is the member's, as the sender saw it.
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
	Run  string     `json:"run"`
	Plan *plan.Plan `json:"plan"`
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

// Incarnation names one life of a federate.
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
}

// Fail ends a run because an incarnation cannot go on.
type Fail struct {
	Incarnation
	Reason string `json:"reason"`
}

// Stable makes a round the stable line.
type Stable struct {
	Target
	Line Line `json:"line"`
}

// Copied adds a holder to a checkpoint of the stable line.
type Copied struct {
	Target
	Round    Round       `json:"round"`
	Federate int         `json:"federate"`
	Node     wire.NodeID `json:"node"`
}

// ErrNameTaken is the outcome of a Join while a member of that name is up.
var ErrNameTaken = errors.New("a live node of the pool has that name")

// Encode returns the command as it is stored.
func (c Command) Encode() []byte {
	c.Format = Format
	return encode(&c)
}

// DecodeCommand reads what Encode wrote.
func DecodeCommand(data []byte) (c Command, err error) {
	if err = json.Unmarshal(data, &c); err != nil || c.Format != Format {
		return c, errors.Join(checkFormat(data), err)
	}
	// JSON reads some times that it cannot write, and the state keeps this one.
	if _, err := c.At.MarshalText(); err != nil || c.Submit != nil && c.Submit.Plan == nil {
		return c, errors.New("the agreed log is damaged: a command has an impossible time, or a run has no plan")
	}
	return c, nil
}

// Apply returns the state after the entry at index. The error is the reason
// why a user's command was refused; the state is valid even then.
func (s *State) Apply(index uint64, c Command) (*State, error) {
	next := *s
	next.Index = index
	var err error
	switch {
	case c.Join != nil:
		err = next.join(c.Join)
	case c.Arrive != nil:
		next.arrive(c.Arrive)
	case c.Depart != nil:
		next.depart(c.Depart)
	case c.Submit != nil:
		err = next.submit(c.Submit, c.At)
	case c.Place != nil:
		next.place(c.Place)
	case c.Restart != nil:
		next.restart(c.Restart, c.At)
	case c.Stable != nil:
		next.stable(c.Stable, c.At)
	case c.Copied != nil:
		next.copied(c.Copied)
	case c.Fail != nil:
		if run := next.Live(c.Fail.Incarnation); run != nil {
			next.end(run, c.At, c.Fail.Reason)
		}
	case c.Stop != nil:
		if run := next.Federation(c.Stop.Federation); run != nil && run.End == nil {
			next.end(run, c.At, "it was stopped")
		}
	case c.Remove != nil:
		err = next.remove(c.Remove.Federation)
	case c.Classic != nil:
		err = next.applyClassic(c.Classic)
	}
	return &next, err
}

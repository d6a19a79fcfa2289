package node

import (
	"encoding/json"
	"errors"
)

// Errors that callers tell apart, with errors.Is.
var (
	// ErrInvalid marks a mistake in what the caller gave: a scenario, an
	// invitation, a setting, or the name of a run.
	ErrInvalid = errors.New("invalid input")
	// ErrNotRunning means that no node runs on a folder.
	ErrNotRunning = errors.New("no node is running")
)

// invalid marks err as ErrInvalid without changing its text.
type invalid struct{ error }

func (e invalid) Is(target error) bool { return target == ErrInvalid }
func (e invalid) Unwrap() error        { return e.error }

// Info identifies a running node.
type Info struct {
	Name  string   `json:"name"`
	ID    string   `json:"id"`    // its libp2p peer ID
	Addrs []string `json:"addrs"` // its multiaddrs
	API   string   `json:"api"`   // the base URL of its local HTTP port
}

// Scenario is a scenario file to run, with changes to it.
type Scenario struct {
	// File names the scenario in error messages.
	File string `json:"file"`
	// Text is the content of the file, in YAML or JSON.
	Text []byte `json:"text"`
	// Sync, if set, is "sequential", "conservative" or "optimistic", and
	// applies to every federate.
	Sync string `json:"sync,omitempty"`
	// Set overrides parameters, each as "PARAM=VALUE" or "FEDERATE.PARAM=VALUE".
	Set []string `json:"set,omitempty"`
	// Check runs sequentially, handles each event twice, and fails the run at
	// the first event whose two outcomes differ.
	Check bool `json:"check,omitempty"`
	// Files holds its code and resources, by their names in Text; see [ReadScenario].
	Files map[string][]byte `json:"files,omitempty"`
	// Queue lets the run wait for a node that meets its requirements, if the pool has none.
	Queue bool `json:"queue,omitempty"`
}

// RunState is the state of a run.
type RunState string

// A run is paused while it waits for a majority, a host or a checkpoint.
// A run that was stopped has failed.
const (
	Running RunState = "running"
	Paused  RunState = "paused"
	Done    RunState = "done"
	Failed  RunState = "failed"
)

// Summary describes a run and the results that came with it.
type Summary struct {
	Run              string   `json:"run"`
	State            RunState `json:"state"`
	EventsCommitted  uint64   `json:"events_committed"`
	EventsRolledBack uint64   `json:"events_rolled_back"`
	// Recoveries counts the federates that were restarted after a fault.
	Recoveries int `json:"recoveries"`
	// Moves counts those that moved to another node without one.
	Moves       int     `json:"moves"`
	WallSeconds float64 `json:"wall_seconds"`
	Records     uint64  `json:"records"`
	// Digest is the SHA-256 of the results as JSON lines, in hexadecimal.
	Digest string `json:"digest"`
	// Reason says why the run has failed or is paused.
	Reason string `json:"reason,omitempty"`
}

// Status is the pool as one node sees it.
type Status struct {
	// Node is the name of the node that answered.
	Node string `json:"node"`
	// Paused says why the pool can decide nothing, as seen from that node.
	Paused string       `json:"paused,omitempty"`
	Nodes  []NodeStatus `json:"nodes"`
	Runs   []RunStatus  `json:"runs"` // oldest first
	// Federations are those of classic federates, oldest first.
	Federations []FederationStatus `json:"federations"`
	// Sent is what the node that answered has sent since it started.
	Sent Traffic `json:"sent"`
}

// Traffic is counted by its purpose, before encryption.
type Traffic struct {
	// Links carry events and time, in batches.
	Links Count `json:"links"`
	// Log is the agreed log, with its heartbeats.
	Log Count `json:"log"`
	// Blocks are checkpoints.
	Blocks Count `json:"blocks"`
	// Gossip is adverts and best-effort data.
	Gossip Count `json:"gossip"`
}

// Count is an amount of traffic.
type Count struct {
	Messages uint64 `json:"messages"`
	Bytes    uint64 `json:"bytes"`
}

// NodeState is the state of a member of the pool.
type NodeState string //nolint:revive // beside RunState

// A node that is full serves the data it has, but takes no more.
const (
	Joining NodeState = "joining"
	Up      NodeState = "up"
	Full    NodeState = "full"
	Down    NodeState = "down"
	Left    NodeState = "left"
)

// NodeStatus describes a member of the pool.
type NodeStatus struct { //nolint:revive // beside RunStatus; Status is the whole
	Name   string    `json:"name"`
	ID     string    `json:"id"`
	State  NodeState `json:"state"`
	Voter  bool      `json:"voter"`
	Leader bool      `json:"leader"` // of the agreed log
	Role   Role      `json:"role"`
	// Cores is 0 until the node has first been up.
	Cores int `json:"cores,omitempty"`
	// Closed says why it takes no work.
	Closed string `json:"closed,omitempty"`
	// Reason says why the node is full, or is refused.
	Reason string `json:"reason,omitempty"`
}

// RunStatus describes a run. Times are integers or floats, as in its models.
type RunStatus struct {
	Run   string   `json:"run"`
	Name  string   `json:"name"`
	State RunState `json:"state"`
	// Reason says why the run has failed or is paused.
	Reason string      `json:"reason,omitempty"`
	Until  json.Number `json:"until"`
	// GVT is the time before which every event has been handled for good.
	// It never falls, so it stands still while a recovered federate catches up.
	GVT json.Number `json:"gvt"`
	// StableTime is the floor of the newest complete, replicated checkpoint round.
	StableTime json.Number `json:"stable_time"`
	// Copies is the least number of live nodes that hold a checkpoint of that round.
	Copies          int              `json:"copies"`
	EventsCommitted uint64           `json:"events_committed"`
	Recoveries      int              `json:"recoveries"`
	Moves           int              `json:"moves"`
	Federates       []FederateStatus `json:"federates"`
}

// FederateStatus describes one federate of a run.
type FederateStatus struct {
	Name string `json:"name"`
	// Node is the name of its host, or empty while it has none.
	Node string `json:"node"`
	// Time is the time before which its history is final.
	Time json.Number `json:"time"`
	// Incarnation counts its starts, from 1.
	Incarnation int `json:"incarnation"`
	// While it runs, CheckpointEvery is the interval that it asks for, and
	// CheckpointStall is how long its last capture held it up. Both are in seconds.
	CheckpointEvery float64 `json:"checkpoint_every,omitempty"`
	CheckpointStall float64 `json:"checkpoint_stall,omitempty"`
	// LastPause is how long GVT stood still for the last recovery or move of another federate, in seconds.
	LastPause float64 `json:"last_pause,omitempty"`
}

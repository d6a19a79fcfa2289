package node

import "encoding/json"

// Status is the pool as one node sees it.
type Status struct {
	// Node is the name of the node that answered.
	Node string `json:"node"`
	// Paused says why the pool can decide nothing, as seen from that node.
	Paused        string       `json:"paused,omitempty"`
	PausedSeconds float64      `json:"paused_seconds,omitempty"`
	Nodes         []NodeStatus `json:"nodes"`
	// Runs are oldest first: all that have not ended, and at least the 100 that ended last.
	Runs []RunStatus `json:"runs"`
	// OlderRuns counts the others; see [Node.Runs] and [Node.Run].
	OlderRuns int `json:"older_runs,omitempty"`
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
	// Closed says why it takes no work, which may be that it was Drained.
	Closed  string `json:"closed,omitempty"`
	Drained bool   `json:"drained,omitempty"`
	// Outvoted counts the wrong answers of its replicas. At 3 it takes no work until it is cleared.
	Outvoted int `json:"outvoted,omitempty"`
	// Reason says why the node is full, or is refused.
	Reason string `json:"reason,omitempty"`
}

// RunStatus describes a run. Times are integers or floats, as in its models.
type RunStatus struct {
	Run   string   `json:"run"`
	Name  string   `json:"name"`
	State RunState `json:"state"`
	// Reason says why the run has failed or is paused, or what holds its time back.
	Reason string `json:"reason,omitempty"`
	// HeldFor is set while something does. It is "federate", "pace", "recovery", "checkpoint",
	// "federation", "node" or "majority". HeldBy names the federate, if there is one.
	HeldFor     string      `json:"held_for,omitempty"`
	HeldBy      string      `json:"held_by,omitempty"`
	HeldSeconds float64     `json:"held_seconds,omitempty"`
	Until       json.Number `json:"until"`
	// GVT is the time before which every event has been handled for good.
	// It never falls, so it stands still while a recovered federate catches up.
	GVT json.Number `json:"gvt"`
	// StableTime is the floor of the newest complete, replicated checkpoint round.
	StableTime json.Number `json:"stable_time"`
	// Copies is the least number of live nodes that hold a checkpoint of that round.
	Copies           int              `json:"copies"`
	EventsCommitted  uint64           `json:"events_committed"`
	EventsRolledBack uint64           `json:"events_rolled_back"`
	Recoveries       int              `json:"recoveries"`
	Moves            int              `json:"moves"`
	Federates        []FederateStatus `json:"federates"`
	// FaultyReplicas is as in a Summary.
	FaultyReplicas []FaultyReplica `json:"faulty_replicas,omitzero"`
	// Scenarios is nil unless the run clones. Its times are then those of the scenario
	// that is furthest behind, and its federates are the clones that run.
	Scenarios *ScenarioCounts `json:"scenarios,omitempty"`
}

// FederateStatus describes one federate of a run, or one replica.
type FederateStatus struct {
	Name string `json:"name"`
	// ReplicaOf names the federate, if this is a replica. One that is Retired gets no node again.
	ReplicaOf string `json:"replica_of,omitempty"`
	Retired   bool   `json:"retired,omitempty"`
	// Quorum is how many of its siblings must agree, itself included.
	Quorum int `json:"quorum,omitempty"`
	// Node is the name of its host, or empty while it has none.
	Node string `json:"node"`
	// Time is the time before which its history is final. It is never below the run's GVT.
	Time json.Number `json:"time"`
	// Next is the time of its next event, while it runs. Speculation takes that ahead of Time,
	// and it is behind while the federate replays after a fault.
	Next      json.Number `json:"next,omitempty"`
	Lookahead json.Number `json:"lookahead"`
	// Busy is the part of the last second or so in which it handled events, from 0 to 1.
	Busy float64 `json:"busy"`
	// Incarnation counts its starts, from 1.
	Incarnation int `json:"incarnation"`
	// While it runs, CheckpointEvery is the interval that it asks for, and
	// CheckpointStall is how long its last capture held it up. Both are in seconds.
	CheckpointEvery float64 `json:"checkpoint_every,omitempty"`
	CheckpointStall float64 `json:"checkpoint_stall,omitempty"`
	// LastPause is how long GVT stood still for the last recovery or move of another federate, in seconds.
	LastPause float64 `json:"last_pause,omitempty"`
}

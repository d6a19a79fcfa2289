package node

import (
	"encoding/json"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

// Errors that callers tell apart, with errors.Is.
var (
	// ErrInvalid marks a mistake in what the caller gave: a scenario, an
	// invitation, a setting, or the name of a run.
	ErrInvalid = invalid.Err
	// ErrNotRunning means that no node runs on a folder.
	ErrNotRunning = httpport.ErrNotRunning
)

// Info identifies a running node.
type Info struct {
	Name  string   `json:"name"`
	ID    string   `json:"id"`    // its libp2p peer ID
	Addrs []string `json:"addrs"` // its multiaddrs
	API   string   `json:"api"`   // the base URL of its local HTTP port
	// FedPro is the HOST:PORT at which it serves federates, if it does.
	FedPro string `json:"fedpro,omitempty"`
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
	// Check runs sequentially, handles each event at least twice and the first ones
	// 65 times, and fails the run at the first event whose outcomes differ.
	Check bool `json:"check,omitempty"`
	// Files holds its code and resources, by their names in Text; see [ReadScenario].
	Files map[string][]byte `json:"files,omitempty"`
	// Queue lets the run wait for a node that meets its requirements, if the pool has none.
	Queue bool `json:"queue,omitempty"`
	// Colocate lets a federate's replicas share a node. They then check the
	// model, but protect nothing from that node.
	Colocate bool `json:"colocate,omitempty"`
	// Clone, if "entire" or "incremental", explores every choice of each decision
	// that is not fixed. With "none", the file's triggers explore nothing either.
	Clone string `json:"clone,omitempty"`
	// Choose fixes decisions, each as "DECISION=CHOICE" or as the name of a scenario.
	Choose []string `json:"choose,omitempty"`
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

// Ended reports whether the state is final: [Done] or [Failed].
func (s RunState) Ended() bool { return s == Done || s == Failed }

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
	// FaultyReplicas is nil unless the run has replicas.
	FaultyReplicas []FaultyReplica `json:"faulty_replicas,omitzero"`
	// AbsentReplicas have had no say in the latest results.
	AbsentReplicas []AbsentReplica `json:"absent_replicas,omitempty"`
	// Scenarios is their number, if the run clones, and Best the one that a search has found; see [Node.Scenarios].
	Scenarios int    `json:"scenarios,omitempty"`
	Best      string `json:"best,omitempty"`
	// StoppedScenarios counts those that were stopped before their end.
	StoppedScenarios int `json:"stopped_scenarios,omitempty"`
	// UnmetDecisions were fixed or had a trigger, but no model met them with their condition true.
	UnmetDecisions []string `json:"unmet_decisions,omitempty"`
}

// AbsentReplica is a replica that has no node, through no fault of its own.
type AbsentReplica struct {
	Name string `json:"name"`
	// Voted is the time before which it has checked the results.
	Voted   json.Number `json:"voted"`
	Retired bool        `json:"retired"`
}

// FaultyReplica is a replica that was outvoted, or gave no answer, and the first time that it did so.
type FaultyReplica struct {
	// Name is the federate's, a slash, and the replica's number from 0.
	Name     string `json:"name"`
	Federate string `json:"federate"`
	Replica  int    `json:"replica"`
	Node     string `json:"node"`
	// Fault is "differs", "omits", "invents", "late" or "failed".
	Fault string `json:"fault"`
	// Event is the first that differed. Value is what the replica did there, and Agreed what the others did.
	Event  string `json:"event"`
	Value  string `json:"value"`
	Agreed string `json:"agreed"`
	// Faults counts this one, and those after its restarts.
	Faults  int  `json:"faults"`
	Retired bool `json:"retired"`
}

package node

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// endedInMetrics is how many of the runs that ended last have metrics.
const endedInMetrics = 16

// statusCollector gives the status as metrics, so the two cannot disagree.
type statusCollector struct {
	status func(context.Context) (Status, error)
	events *eventLog
}

func (c statusCollector) handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), c)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// Describe says nothing, since the series come and go with the runs.
func (statusCollector) Describe(chan<- *prometheus.Desc) {}

func (c statusCollector) Collect(out chan<- prometheus.Metric) {
	s, err := c.status(context.Background())
	if err != nil { // the node is stopping
		return
	}
	m := series{out: out}
	m.add("pool_paused", "1 while this node sees no majority.", oneIf(s.Paused != ""))
	m.add("log_lines_dropped_total", "Lines that this node has dropped, because its log was not read.", float64(c.events.dropped()))
	for plane, sent := range map[string]Count{"links": s.Sent.Links, "log": s.Sent.Log, "blocks": s.Sent.Blocks, "gossip": s.Sent.Gossip} {
		m.with("plane", plane).add("sent_messages_total", "Messages that this node has sent.", float64(sent.Messages))
		m.with("plane", plane).add("sent_bytes_total", "Bytes that this node has sent, before encryption.", float64(sent.Bytes))
	}
	for _, n := range s.Nodes {
		m.with("node", n.Name).node(n)
	}
	ended := 0
	for _, r := range slices.Backward(s.Runs) {
		if r.State.Ended() {
			ended++
			if ended > endedInMetrics {
				continue
			}
		}
		m.with("run", r.Run).with("name", r.Name).run(r, c.events.timeline.History(r.Run).Lines)
	}
	for _, x := range s.Federations {
		m.with("federation", x.Name).federation(x)
	}
}

func (m series) node(n NodeStatus) {
	m.add("node_up", "1 if the node is up.", oneIf(n.State == Up || n.State == Full))
	m.add("node_open", "1 if it takes work.", oneIf(n.State == Up && n.Closed == ""))
	m.add("node_voter", "1 if it votes in the agreed log.", oneIf(n.Voter))
	m.add("node_leader", "1 if it leads the agreed log.", oneIf(n.Leader))
	m.add("node_outvoted", "Wrong answers of its replicas since it was last cleared.", float64(n.Outvoted))
}

func (m series) run(r RunStatus, lines int) {
	for _, state := range []RunState{Running, Paused, Done, Failed} {
		m.with("state", string(state)).add("run_state", "1 for the state that the run is in.", oneIf(r.State == state))
	}
	m.add("run_gvt", "The logical time before which every event is final.", number(r.GVT))
	m.add("run_stable_time", "The logical time from which it would resume after a fault.", number(r.StableTime))
	m.add("run_until", "The logical time at which it ends.", number(r.Until))
	m.add("run_copies", "The fewest live copies of a checkpoint of its stable line.", float64(r.Copies))
	// These two fall when a federate restarts from its checkpoint, which a counter must not.
	m.add("run_events_committed", "Events handled for good.", float64(r.EventsCommitted))
	m.add("run_events_rolled_back", "Speculative events that were undone.", float64(r.EventsRolledBack))
	m.add("run_checkpoints_total", "Stable lines that this node has seen.", float64(lines))
	m.add("run_recoveries_total", "Federates restarted after a fault.", float64(r.Recoveries))
	m.add("run_moves_total", "Federates moved without a fault.", float64(r.Moves))
	m.add("run_faulty_replicas", "Replicas that were outvoted or gave no answer.", float64(len(r.FaultyReplicas)))
	if r.State.Ended() {
		return
	}
	m.with("held_for", r.HeldFor).with("held_by", r.HeldBy).add("run_held_seconds", "How long its time has been held back, or 0.", r.HeldSeconds)
	if c := r.Scenarios; c != nil {
		for state, count := range map[string]int{"running": c.Running, "queued": c.Queued, "ended": c.Ended} {
			m.with("state", state).add("run_scenarios", "Scenarios of a run that clones.", float64(count))
		}
	}
	for _, f := range r.Federates {
		m := m.with("federate", f.Name).with("node", f.Node)
		m.add("federate_time", "The logical time before which its history is final.", number(f.Time))
		m.add("federate_busy_ratio", "The part of the wall time in which it handles events.", f.Busy)
		m.add("federate_checkpoint_stall_seconds", "How long its last checkpoint held it up.", f.CheckpointStall)
	}
}

func (m series) federation(x FederationStatus) {
	m.add("federation_federates", "Members of a federation of classic federates.", float64(len(x.Federates)))
	m.with("held_for", x.HeldFor).with("held_by", x.HeldBy).add("federation_held_seconds", "How long it has been held up, or 0.", x.HeldSeconds)
	for _, f := range x.Federates {
		if f.Time != "" {
			m.with("federate", f.Name).with("node", f.Node).add("federation_federate_time", "The logical time of a classic federate.", number(f.Time))
		}
	}
}

// series sends metrics with a set of labels.
type series struct {
	out           chan<- prometheus.Metric
	names, values []string
}

func (m series) with(name, value string) series {
	return series{m.out, append(slices.Clip(m.names), name), append(slices.Clip(m.values), strings.ToValidUTF8(value, "\uFFFD"))}
}

func (m series) add(name, help string, value float64) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	m.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("p2pfed_"+name, help, m.names, nil), kind, value, m.values...)
}

func oneIf(set bool) float64 {
	if set {
		return 1
	}
	return 0
}

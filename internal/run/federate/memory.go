package federate

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/engine"
)

// Claim asks a node for the memory that a federate is about to hold: so many
// bytes, and its entities' states. Calling states is slow. It returns nothing,
// or else a refusal that continues the words "entity N at time T", with the bytes
// that the node had for the run.
type Claim func(bytes int64, states func() int64) (refusal string, room int64)

// claimEvery is the work after which a federate claims again, since its states grow unseen.
const claimEvery = time.Millisecond

// waitingShare is the part of a guest's cap that its history may take, and again
// what waits for a checkpoint. Beyond that the guest waits, and does not fail.
// A native guest's is smaller, since its states and its garbage are under the same cap.
const waitingShare, nativeWaitingShare = 4, 16

// budget is a federate's side of the limits on its memory.
type budget struct {
	// guestCap is 0 unless the federate runs a guest.
	guestCap  int64
	claimedAt time.Duration // of Effort.Busy
	// refusal is set for good once it has been denied memory, and room if that was by its node.
	refusal string
	room    int64
}

// applyCap fits what a guest may make its node hold to its cap.
func (f *Federate) applyCap(p *plan.Plan, cfg *engine.Config) {
	for _, g := range p.GroupsOf(cfg.Federate) {
		if g.Code != "" {
			f.guestCap = p.Guests.Memory
		}
	}
	if cfg.Meter, cfg.MaxHistory = f.meter, f.guestCap/waitingShare; p.Native != "" {
		cfg.MaxHistory = f.guestCap / nativeWaitingShare
	}
	if f.guestCap > 0 {
		f.cfg.Unstable = min(f.cfg.Unstable, cfg.MaxHistory/holdBackFactor)
	}
}

// meter runs in the middle of events. It panics to stop one.
func (f *Federate) meter(u engine.Usage) {
	needed, waiting := u.Needed, u.History+int64(len(f.records))
	if f.panel != nil { // which cannot wait within a round
		needed += u.Unsettled
	} else {
		waiting += u.Unsettled
	}
	if f.rti != nil {
		if needed += f.rti.LogSize(); f.overdrawn() {
			f.poked.Store(true) // ends the quantum
		}
	}
	switch {
	case f.refusal != "":
	case f.stopped.Load():
		f.refusal = "was stopped"
	case f.guestCap > 0 && needed > f.guestCap:
		f.refusal = f.cfg.Run.Plan.Guests.Overfull()
	case f.cfg.Claim != nil:
		f.refusal, f.room = f.cfg.Claim(needed+waiting+u.Coming, f.stateSize)
	}
	if f.refusal != "" {
		panic(modelabi.Fatal(f.refusal))
	}
}

func (f *Federate) stateSize() int64 {
	if f.engine == nil {
		return 0
	}
	return f.engine.StateSize()
}

// meterIfDue comes between quanta. It also repeats a refusal that a model has recovered from.
func (f *Federate) meterIfDue() {
	if f.effort.Busy-f.claimedAt >= claimEvery || f.refusal != "" {
		f.claimedAt = f.effort.Busy
		f.meter(f.engine.Usage())
	}
}

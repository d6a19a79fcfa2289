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

// budget holds a federate to its limits on memory.
type budget struct {
	claim Claim // may be nil
	// guestCap is 0 unless the federate runs a guest, and overfull the refusal beyond it.
	guestCap int64
	overfull string
	// waitingCap is the part of guestCap for history, and again for what waits for a checkpoint.
	waitingCap int64
	claimedAt  time.Duration // of Effort.Busy
	// refusal is set for good once it has been denied memory, and room if that was by its node.
	refusal string
	room    int64
}

func newBudget(p *plan.Plan, federate int, claim Claim) budget {
	b := budget{claim: claim, overfull: p.Guests.Overfull()}
	for _, g := range p.GroupsOf(federate) {
		if g.Code != "" {
			b.guestCap = p.Guests.Memory
		}
	}
	b.waitingCap = b.guestCap / waitingShare
	if p.Native != "" {
		b.waitingCap = b.guestCap / nativeWaitingShare
	}
	return b
}

// check panics with a modelabi.Fatal if the federate may not hold the bytes that it
// needs, or those and some more. Once it has, it always does.
func (b *budget) check(needed, more int64, states func() int64) {
	switch {
	case b.refusal != "":
	case b.guestCap > 0 && needed > b.guestCap:
		b.refusal = b.overfull
	case b.claim != nil:
		b.refusal, b.room = b.claim(needed+more, states)
	}
	if b.refusal != "" {
		panic(modelabi.Fatal(b.refusal))
	}
}

// checkDue reports whether to check between two quanta, after so much work in all.
// That also repeats a refusal that a model has recovered from.
func (b *budget) checkDue(busy time.Duration) bool {
	if busy-b.claimedAt < claimEvery && b.refusal == "" {
		return false
	}
	b.claimedAt = busy
	return true
}

// meter runs in the middle of events. It panics to stop one.
func (f *Federate) meter(u engine.Usage) {
	needed, waiting := u.Needed, u.History+int64(len(f.records))
	if f.comparator != nil { // a replica cannot wait within a round
		needed += u.Unsettled
	} else {
		waiting += u.Unsettled
	}
	if f.rti != nil {
		needed += f.rti.LogSize()
		if f.tooMuchUnstable() {
			f.poked.Store(true) // ends the quantum
		}
	}
	if f.budget.refusal == "" && f.stopped.Load() {
		f.budget.refusal = "was stopped"
	}
	f.budget.check(needed, waiting+u.Coming, f.stateSize)
}

func (f *Federate) stateSize() int64 {
	if f.engine == nil {
		return 0
	}
	return f.engine.StateSize()
}

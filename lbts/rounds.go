package lbts

import (
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Rounds is one member's part in the rounds of one epoch.
type Rounds struct {
	place
	self int
	send func(to int, message []byte)

	reported uint64 // the last round that this member reported in
	decided  uint64 // the last round whose result has come
	taken    uint64 // the last round whose result the caller has

	unflushed map[uint64]bool // the peers whose flush markers have yet to come

	unreported tally // what was sent since the last report
	subtree    tally // of round decided+1
	heard      int   // reports in subtree, this member's included
	// The other roots' parts, by the parity of their round: one may be a round ahead.
	others     [2]tally
	heardPeers [2]int
	lastRound  []uint64 // by child or root, the last round that it reported in

	result   Report
	expected uint64 // batches that the result has counted for this member
	received [colours]uint64
	scratch  []byte
}

// New starts an epoch in which member i runs on hosts[i]. The message given to
// send is valid only during the call.
func New(self int, hosts []wire.NodeID, send func(to int, message []byte)) *Rounds {
	n := len(hosts)
	return &Rounds{
		place: locate(self, hosts), self: self, send: send, unflushed: map[uint64]bool{},
		unreported: newTally(n), subtree: newTally(n), others: [2]tally{newTally(n), newTally(n)}, lastRound: make([]uint64, n),
	}
}

// Skip puts new Rounds in the state of a member that has just taken the result of a round.
func (r *Rounds) Skip(round uint64) {
	r.reported, r.decided, r.taken = round, round, round
	for i := range r.lastRound {
		r.lastRound[i] = round
	}
}

// Reporting returns the round that this member reports in next.
func (r *Rounds) Reporting() uint64 { return r.reported + 1 }

// Deciding returns the round that a message given to send belongs to.
func (r *Rounds) Deciding() uint64 { return r.decided + 1 }

// Open reports whether the next round waits for this member's report.
func (r *Rounds) Open() bool { return r.reported == r.taken && len(r.unflushed) == 0 }

// Report reports in the open round. It must cover the member's pending events;
// what Cover was given since the last report is added.
func (r *Rounds) Report(report Report) {
	r.reported++
	r.subtree.combine(&report)
	r.subtree.drain(&r.unreported)
	r.gather()
}

// Receive takes a message that another member gave to its send function.
func (r *Rounds) Receive(from int, message []byte) error {
	if from < 0 || from >= len(r.via) {
		return fmt.Errorf("there is no member %d", from)
	}
	in := wire.NewReader(message)
	round, isPeer := in.Uint(), slices.Contains(r.peers, from)
	if round != r.decided+1 && (!isPeer || round != r.decided+2) {
		return fmt.Errorf("member %d is in round %d, not %d", from, round, r.decided+1)
	}
	switch {
	case from == r.parent && r.heard > len(r.children):
		r.subtree.reset()
		if err := r.subtree.read(&in); err != nil {
			return err
		}
		r.decide()
	case isPeer && r.lastRound[from] == round-1:
		r.lastRound[from] = round
		if r.others[round%2].read(&in) != nil {
			return wire.ErrMalformed
		}
		r.heardPeers[round%2]++
		r.decideAtRoot()
	case r.via[from] == from && r.lastRound[from] <= r.decided:
		r.lastRound[from] = r.decided + 1
		if err := r.subtree.read(&in); err != nil {
			return err
		}
		r.gather()
	default:
		return fmt.Errorf("member %d reported out of turn in round %d", from, r.decided+1)
	}
	return nil
}

// Result returns the number and result of a round, once, when all the batches
// that the round counted for this member have arrived.
func (r *Rounds) Result() (round uint64, result Report, ok bool) {
	if r.taken == r.decided || r.reported < r.decided || r.received[r.decided%colours] != r.expected {
		return 0, Report{}, false
	}
	r.taken = r.decided
	r.received[r.taken%colours] = 0
	return r.taken, r.result, true
}

// gather notes one more report and passes the subtree's on once it is complete.
func (r *Rounds) gather() {
	r.heard++
	if r.heard <= len(r.children) {
		return
	}
	if r.parent != nobody {
		r.post(r.parent, func(int) bool { return true })
	}
	for _, peer := range r.peers {
		r.post(peer, func(member int) bool { return r.root[member] == peer })
	}
	r.decideAtRoot()
}

func (r *Rounds) decideAtRoot() {
	if parity := (r.decided + 1) % 2; r.parent == nobody && r.heard > len(r.children) && r.heardPeers[parity] == len(r.peers) {
		r.heardPeers[parity] = 0
		r.subtree.drain(&r.others[parity])
		r.decide()
	}
}

// decide hands the result down and makes room for the next round.
func (r *Rounds) decide() {
	for _, child := range r.children {
		r.post(child, func(member int) bool { return r.via[member] == child })
	}
	r.decided++
	r.result, r.expected = r.subtree.Report, r.subtree.batches[r.self]
	r.subtree.reset()
	r.heard = 0
}

func (r *Rounds) post(to int, keep func(member int) bool) {
	r.scratch = r.subtree.append(wire.AppendUint(r.scratch[:0], r.decided+1), keep)
	r.send(to, r.scratch)
}

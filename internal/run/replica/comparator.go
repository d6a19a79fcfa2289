package replica

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const (
	// keptTexts bounds the transcripts that wait for siblings who keep up, and again those for the rest.
	keptTexts = 16 << 20
	// quietTicks is the silence after which a sibling no longer counts as keeping up.
	quietTicks = 2
	textPiece  = 512 << 10
	// maxText is far above a round, which ends soon after 4 MiB.
	maxText = 1 << 30
)

// Panel compares a replica's rounds with its siblings'.
type Panel struct {
	Transcript
	v        *Voter
	voting   *plan.Voting
	siblings []*sibling
	// sheets are the rounds after base, which is that of the stable line.
	sheets []sheet
	base   uint64
	// Each is the last round that has got so far: sealed, and confirmed by a quorum.
	sealed, confirmed uint64
	// Those who keep up have passed one round, and all have freed another.
	passed, freed   uint64
	fresh, reserved int // bytes of the texts after passed, and of those before
	began           time.Time
	worked          time.Duration
	// dissent is set once this replica could not take its leader's values.
	dissent bool
	tally
}

// sheet is a replica's own record of a round.
type sheet struct {
	seal  uint64
	text  text // nil once it has been dropped
	next  vtime.Key
	ended time.Time
	// worked is the time that the replica has been busy, up to the end of this round.
	busy, worked time.Duration
}

// sibling is what a replica knows of another's incarnation.
type sibling struct {
	member int
	// matched is the last round in which it agreed, and seals are those of the next.
	matched uint64
	seals   []uint64
	heardAt int
	// texts are the leader's of the rounds to come, or one that was asked for.
	texts   map[uint64]text
	piece   []byte
	asked   uint64
	askedAt int
	// nearest is the least work that it has been behind by, once that is known.
	nearest *time.Duration
	pace
}

func newPanel(v *Voter) *Panel {
	p := &Panel{v: v, voting: v.cfg.Plan.Voting(v.cfg.Federate), began: v.cfg.Now()}
	for _, member := range v.cfg.Plan.Replicas(v.cfg.Federate) {
		if member != v.cfg.Federate {
			p.siblings = append(p.siblings, &sibling{member: member})
		}
	}
	return p
}

func (p *Panel) sibling(member int) *sibling {
	if i := slices.IndexFunc(p.siblings, func(s *sibling) bool { return s.member == member }); i >= 0 {
		return p.siblings[i]
	}
	return nil
}

func (p *Panel) renew(member int) {
	*p.sibling(member) = sibling{
		member: member, matched: p.base, heardAt: p.v.now, texts: map[uint64]text{}, pace: pace{since: p.v.now, from: p.base},
	}
	p.v.postNumber(member, itemSubscribe, p.base+1)
}

func (p *Panel) sheet(round uint64) *sheet { return &p.sheets[round-p.base-1] }
func (p *Panel) closed() uint64            { return p.base + uint64(len(p.sheets)) }
func (p *Panel) placed(s *sibling) bool    { return p.v.peers[s.member].host != 0 }
func (s *sibling) latest() uint64          { return s.matched + uint64(len(s.seals)) }

// leader returns nil unless this replica takes a sibling's values.
func (p *Panel) leader() *sibling {
	if p.voting.Exact() {
		return nil
	}
	return p.sibling(p.v.run.Leader(p.v.cfg.Federate))
}

func (p *Panel) leads() bool { return !p.voting.Exact() && p.leader() == nil }

func (p *Panel) trim(round uint64) {
	p.pass(min(round, p.closed()), min(round, p.closed()))
	p.sheets = slices.Delete(p.sheets, 0, int(min(round, p.closed())-p.base))
	p.base, p.sealed, p.confirmed = round, max(p.sealed, round), max(p.confirmed, round)
	p.passed, p.freed = max(p.passed, round), max(p.freed, round)
	for _, s := range p.siblings {
		if s.matched < round {
			s.seals, s.matched = s.seals[min(round, s.latest())-s.matched:], round
		}
	}
}

// Begin says that the replica starts on a round's events, after some other work that its siblings have too.
func (p *Panel) Begin(spent time.Duration) { p.began = p.v.cfg.Now().Add(-spent) }

// Close ends the transcript of a round, with the reason if the model has failed at next.
func (p *Panel) Close(next vtime.Key, failure string) {
	now, text := p.v.cfg.Now(), p.close(next, failure)
	p.worked += now.Sub(p.began)
	p.sheets, p.fresh = append(p.sheets, sheet{text: text, next: next, ended: now, busy: now.Sub(p.began), worked: p.worked}), p.fresh+len(text)
	const overhead = 64
	if p.v.kept += overhead; p.leads() {
		p.v.kept += int64(len(text))
	}
}

// Agree returns what to send for the round that was closed. A replica that
// follows a leader has to wait for that, and gets nothing if it disagrees.
func (p *Panel) Agree() (Agreed, bool) {
	if p.dissent {
		return Agreed{}, false
	}
	round := p.closed()
	own := p.sheet(round)
	if leader := p.leader(); leader != nil {
		text, ok := leader.texts[round]
		if !ok {
			return Agreed{}, false
		}
		if p.dissent = p.v.judge.firstDifference(text, own.text) != nil; !p.dissent {
			delete(leader.texts, round)
			own.text, p.fresh = text, p.fresh+len(text)-len(own.text)
		}
	}
	agreed := Agreed{own.text}
	own.seal, p.sealed = own.text.seal(), round
	for _, s := range p.siblings {
		if p.v.peers[s.member].subscribed {
			p.postRound(s.member, round)
		}
	}
	p.compare()
	return agreed, !p.dissent
}

func (p *Panel) postRound(to int, round uint64) {
	if p.leads() {
		p.postText(to, round)
	}
	p.v.peers[to].envelope = wire.AppendWord(wire.AppendUint(p.v.post(to, itemSeal), round), p.sheet(round).seal)
}

func (p *Panel) postText(to int, round uint64) {
	for rest := p.sheet(round).text; len(rest) > 0; {
		piece := rest[:min(len(rest), textPiece)]
		rest = rest[len(piece):]
		p.v.peers[to].envelope = wire.AppendBytes(wire.AppendBool(wire.AppendUint(p.v.post(to, itemText), round), len(rest) > 0), piece)
	}
}

// read takes an item from a sibling.
func (p *Panel) read(from int, r *wire.Reader) {
	s, peer := p.sibling(from), &p.v.peers[from]
	s.heardAt = p.v.now
	switch kind, round := r.Uint(), r.Uint(); kind {
	case itemSubscribe:
		for round = max(round, p.base+1); round <= p.sealed && !peer.subscribed; round++ {
			p.postRound(from, round)
		}
		if !peer.subscribed {
			peer.subscribed, s.since = true, p.v.now
		}
	case itemSeal:
		if seal := r.Word(); round == s.latest()+1 && r.Err() == nil {
			s.seals = append(s.seals, seal)
			p.compare()
		}
	case itemAlive:
		if round != 0 {
			s.since = p.v.now
		}
	case itemAsk:
		if round > p.base && round <= p.sealed {
			p.postText(from, round)
		}
	case itemText:
		more := r.Bool()
		if s.piece = append(s.piece, r.Bytes()...); len(s.piece) > maxText {
			r.Fail()
		} else if more {
			return
		} else if round == s.asked || s == p.leader() && round > p.sealed {
			s.texts[round] = s.piece
			p.compare()
		}
		s.piece = nil
	default:
		r.Fail()
	}
}

// compare follows the seals that have come, and frees the texts that nobody can ask for.
func (p *Panel) compare() {
	var space [plan.MaxReplicas]uint64
	reached := append(space[:0], p.sealed)
	for _, s := range p.siblings {
		for len(s.seals) > 0 && s.matched < p.sealed && s.seals[0] == p.sheet(s.matched+1).seal {
			s.seals, s.matched = s.seals[1:], s.matched+1
		}
		reached = append(reached, s.matched)
	}
	slices.Sort(reached)
	p.confirmed = max(p.confirmed, reached[len(reached)-p.voting.Quorum])
	p.free()
	p.vote()
}

func (p *Panel) free() {
	passed, freed := p.confirmed, p.confirmed
	for _, s := range p.siblings {
		if !p.placed(s) {
			continue
		}
		if freed = min(freed, s.matched); s.matched >= p.passed && p.lively(s) {
			passed = min(passed, s.matched)
		}
	}
	if !p.leads() { // whose texts a sibling that starts over needs
		p.pass(passed, freed)
	}
}

// pass keeps the oldest texts for siblings that are far behind: most differences come early.
func (p *Panel) pass(passed, freed uint64) {
	for ; p.passed < passed; p.passed++ {
		s := p.sheet(p.passed + 1)
		if p.fresh -= len(s.text); p.reserved > keptTexts {
			s.text = nil
		}
		p.reserved += len(s.text)
	}
	for ; p.freed < min(freed, p.passed); p.freed++ {
		s := p.sheet(p.freed + 1)
		if p.voting.Exact() && cap(s.text) > cap(p.spare) { // or else it may be the leader's
			p.spare = s.text
		}
		p.reserved, s.text = p.reserved-len(s.text), nil
	}
}

// Confirmed reports whether a quorum has done as this replica did, up to a round.
func (p *Panel) Confirmed(round uint64) bool { return p.confirmed >= round && !p.dissent }

// Halted reports whether the replica must not begin another round now.
func (p *Panel) Halted() bool {
	return p.lost || p.fresh > keptTexts && !p.leads() || slices.ContainsFunc(p.siblings, p.outruns)
}

// Latest returns the last round that any of the replicas is known to have ended.
func (p *Panel) Latest() uint64 {
	latest := p.sealed
	for _, s := range p.siblings {
		if !p.differs(s) {
			latest = max(latest, s.latest())
		}
	}
	return latest
}

// Sealed returns the last round that this replica has ended.
func (p *Panel) Sealed() uint64 { return p.sealed }

func (p *Panel) tick(resting bool) {
	p.compare()
	p.watchLeader()
	var rests uint64
	if resting || p.Halted() && !p.lost {
		rests = 1
	}
	for _, s := range p.siblings {
		if p.v.postNumber(s.member, itemAlive, rests); p.placed(s) && !p.lost && !p.differs(s) {
			p.watchPace(s)
		}
	}
}

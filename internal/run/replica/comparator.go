package replica

import (
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const (
	// keptTexts limits the bytes of transcripts kept for siblings who keep up, and again of those kept for the rest.
	keptTexts = 16 << 20
	// quietTicks is the silence after which a sibling no longer counts as keeping up.
	quietTicks = 2
	textPiece  = 512 << 10
	// maxText is far above a round, which ends soon after 4 MiB.
	maxText = 1 << 30
)

// Comparator compares a replica's rounds with its siblings'.
type Comparator struct {
	Transcript
	peers    *peers
	voting   *plan.Voting
	siblings []*sibling
	// records are of the rounds after base, which is that of the stable line.
	records []roundRecord
	base    uint64
	// digested is the last round whose digest this replica has made, and confirmed the last that a quorum shares.
	digested, confirmed uint64
	// passed is the last round that the siblings who keep up have matched, and freed the last that all have.
	passed, freed   uint64
	fresh, reserved int // bytes of the texts after passed, and of those before
	began           time.Time
	worked          time.Duration
	// dissent is set once this replica could not take its leader's values.
	dissent bool
	tally
}

// roundRecord is a replica's own record of a round.
type roundRecord struct {
	digest uint64
	text   text // nil once it has been dropped
	next   vtime.Key
	ended  time.Time
	// worked is the time that the replica has been busy, up to the end of this round.
	busy, worked time.Duration
}

// sibling is what a replica knows of another's incarnation.
type sibling struct {
	member int
	// matched is the last round in which it agreed, and digests are its round digests after that.
	matched uint64
	digests []uint64
	heardAt int
	// texts holds its transcripts: those of the rounds to come if it leads, or one that was asked for.
	texts   map[uint64]text
	piece   []byte
	asked   uint64
	askedAt int
	// nearest is the least work that it has been behind by, once that is known.
	nearest *time.Duration
	pace
}

func newComparator(ps *peers) *Comparator {
	c := &Comparator{peers: ps, voting: ps.cfg.Plan.Voting(ps.cfg.Federate), began: ps.cfg.Now()}
	for _, member := range ps.cfg.Plan.Replicas(ps.cfg.Federate) {
		if member != ps.cfg.Federate {
			c.siblings = append(c.siblings, &sibling{member: member})
		}
	}
	return c
}

func (c *Comparator) sibling(member int) *sibling {
	if i := slices.IndexFunc(c.siblings, func(s *sibling) bool { return s.member == member }); i >= 0 {
		return c.siblings[i]
	}
	return nil
}

func (c *Comparator) renew(member int) {
	*c.sibling(member) = sibling{
		member: member, matched: c.base, heardAt: c.peers.now, texts: map[uint64]text{}, pace: pace{since: c.peers.now, from: c.base},
	}
	c.peers.postNumber(member, itemSubscribe, c.base+1)
}

func (c *Comparator) record(round uint64) *roundRecord { return &c.records[round-c.base-1] }
func (c *Comparator) closed() uint64                   { return c.base + uint64(len(c.records)) }
func (c *Comparator) placed(s *sibling) bool           { return c.peers.all[s.member].host != 0 }
func (s *sibling) latest() uint64                      { return s.matched + uint64(len(s.digests)) }

// leader returns nil unless this replica takes a sibling's values.
func (c *Comparator) leader() *sibling {
	if c.voting.Exact() {
		return nil
	}
	return c.sibling(c.peers.run.Leader(c.peers.cfg.Federate))
}

func (c *Comparator) leads() bool { return !c.voting.Exact() && c.leader() == nil }

func (c *Comparator) trim(round uint64) {
	c.pass(min(round, c.closed()), min(round, c.closed()))
	c.records = slices.Delete(c.records, 0, int(min(round, c.closed())-c.base))
	c.base, c.digested, c.confirmed = round, max(c.digested, round), max(c.confirmed, round)
	c.passed, c.freed = max(c.passed, round), max(c.freed, round)
	for _, s := range c.siblings {
		if s.matched < round {
			s.digests, s.matched = s.digests[min(round, s.latest())-s.matched:], round
		}
	}
}

// Begin says that the replica starts on a round's events. Spent is the time of other work
// before them that its siblings have too.
func (c *Comparator) Begin(spent time.Duration) { c.began = c.peers.cfg.Now().Add(-spent) }

// Close ends the transcript of a round, with the reason if the model has failed at next.
func (c *Comparator) Close(next vtime.Key, failure string) {
	now, text := c.peers.cfg.Now(), c.close(next, failure)
	c.worked += now.Sub(c.began)
	c.records, c.fresh = append(c.records, roundRecord{text: text, next: next, ended: now, busy: now.Sub(c.began), worked: c.worked}), c.fresh+len(text)
	const overhead = 64
	c.peers.kept += overhead
	if c.leads() {
		c.peers.kept += int64(len(text))
	}
}

// Agree returns what to send for the round that was closed. A replica that
// follows a leader has to wait for that, and gets nothing if it disagrees.
func (c *Comparator) Agree() (Agreed, bool) {
	if c.dissent {
		return Agreed{}, false
	}
	round := c.closed()
	own := c.record(round)
	if leader := c.leader(); leader != nil {
		text, ok := leader.texts[round]
		if !ok {
			return Agreed{}, false
		}
		c.dissent = c.peers.judge.firstDifference(text, own.text) != nil
		if !c.dissent {
			delete(leader.texts, round)
			own.text, c.fresh = text, c.fresh+len(text)-len(own.text)
		}
	}
	agreed := Agreed{own.text}
	own.digest, c.digested = own.text.digest(), round
	for _, s := range c.siblings {
		if c.peers.all[s.member].subscribed {
			c.postRound(s.member, round)
		}
	}
	c.compare()
	return agreed, !c.dissent
}

func (c *Comparator) postRound(to int, round uint64) {
	if c.leads() {
		c.postText(to, round)
	}
	c.peers.all[to].envelope = wire.AppendWord(wire.AppendUint(c.peers.post(to, itemRoundDigest), round), c.record(round).digest)
}

func (c *Comparator) postText(to int, round uint64) {
	for rest := c.record(round).text; len(rest) > 0; {
		piece := rest[:min(len(rest), textPiece)]
		rest = rest[len(piece):]
		c.peers.all[to].envelope = wire.AppendBytes(wire.AppendBool(wire.AppendUint(c.peers.post(to, itemText), round), len(rest) > 0), piece)
	}
}

// read takes an item from a sibling.
func (c *Comparator) read(from int, r *wire.Reader) {
	s, peer := c.sibling(from), &c.peers.all[from]
	s.heardAt = c.peers.now
	switch kind, round := r.Uint(), r.Uint(); kind {
	case itemSubscribe:
		for round = max(round, c.base+1); round <= c.digested && !peer.subscribed; round++ {
			c.postRound(from, round)
		}
		if !peer.subscribed {
			peer.subscribed, s.since = true, c.peers.now
		}
	case itemRoundDigest:
		if digest := r.Word(); round == s.latest()+1 && r.Err() == nil {
			s.digests = append(s.digests, digest)
			c.compare()
		}
	case itemAlive:
		if round != 0 {
			s.since = c.peers.now
		}
	case itemAsk:
		if round > c.base && round <= c.digested {
			c.postText(from, round)
		}
	case itemText:
		more := r.Bool()
		s.piece = append(s.piece, r.Bytes()...)
		switch {
		case len(s.piece) > maxText:
			r.Fail()
		case more:
			return
		case round == s.asked || s == c.leader() && round > c.digested:
			s.texts[round] = s.piece
			c.compare()
		}
		s.piece = nil
	default:
		r.Fail()
	}
}

// compare follows the digests that have come, and frees the texts that nobody can ask for.
func (c *Comparator) compare() {
	var space [plan.MaxReplicas]uint64
	reached := append(space[:0], c.digested)
	for _, s := range c.siblings {
		for len(s.digests) > 0 && s.matched < c.digested && s.digests[0] == c.record(s.matched+1).digest {
			s.digests, s.matched = s.digests[1:], s.matched+1
		}
		reached = append(reached, s.matched)
	}
	slices.Sort(reached)
	c.confirmed = max(c.confirmed, reached[len(reached)-c.voting.Quorum])
	c.free()
	c.vote()
}

func (c *Comparator) free() {
	passed, freed := c.confirmed, c.confirmed
	for _, s := range c.siblings {
		if !c.placed(s) {
			continue
		}
		freed = min(freed, s.matched)
		if s.matched >= c.passed && c.keepsUp(s) {
			passed = min(passed, s.matched)
		}
	}
	if !c.leads() { // a leader keeps its transcripts for a sibling that starts over
		c.pass(passed, freed)
	}
}

// pass moves passed and freed on. Of the transcripts between them it keeps the oldest, for siblings
// that are far behind, since most differences come early.
func (c *Comparator) pass(passed, freed uint64) {
	for ; c.passed < passed; c.passed++ {
		s := c.record(c.passed + 1)
		c.fresh -= len(s.text)
		if c.reserved > keptTexts {
			s.text = nil
		}
		c.reserved += len(s.text)
	}
	for ; c.freed < min(freed, c.passed); c.freed++ {
		s := c.record(c.freed + 1)
		if c.voting.Exact() && cap(s.text) > cap(c.spare) { // or else it may be the leader's
			c.spare = s.text
		}
		c.reserved, s.text = c.reserved-len(s.text), nil
	}
}

// Confirmed reports whether a quorum has done as this replica did, up to a round.
func (c *Comparator) Confirmed(round uint64) bool { return c.confirmed >= round && !c.dissent }

// Halted reports whether the replica must not begin another round now.
func (c *Comparator) Halted() bool {
	return c.lost || c.fresh > keptTexts && !c.leads() || slices.ContainsFunc(c.siblings, c.outruns)
}

// Latest returns the last round that any of the replicas is known to have ended.
func (c *Comparator) Latest() uint64 {
	latest := c.digested
	for _, s := range c.siblings {
		if !c.differs(s) {
			latest = max(latest, s.latest())
		}
	}
	return latest
}

// Digested returns the last round that this replica has ended.
func (c *Comparator) Digested() uint64 { return c.digested }

func (c *Comparator) tick(resting bool) {
	c.compare()
	c.watchLeader()
	var rests uint64
	if resting || c.Halted() && !c.lost {
		rests = 1
	}
	for _, s := range c.siblings {
		c.peers.postNumber(s.member, itemAlive, rests)
		if c.placed(s) && !c.lost && !c.differs(s) {
			c.watchPace(s)
		}
	}
}

package connection

// Limits are sizes that the simulator makes small, so that it reaches them.
type Limits struct {
	// Backlog is how many bytes of calls and of unwritten frames may wait before the client is no longer read.
	Backlog int
	// Uncommitted is how many bytes may have been read ahead of the journal. They are lost
	// with the node, and a client keeps only so many frames to send again.
	Uncommitted int
	// Unwritten is how many bytes may wait for the socket before further callbacks stay in the LRC.
	Unwritten int
	// UnansweredBytes and Unanswered are how many bytes of callbacks, and how
	// many callbacks, may follow the highest that the client has answered.
	UnansweredBytes, Unanswered int
	// History is how many written bytes are kept for a resume, beside one frame.
	History int
}

// DefaultLimits are those of a real node. A client keeps 2,000 frames for a resume by default, so it can
// send again all the answers that its node has not journaled: Unanswered, and one answerGroup more.
// It can lack only the callbacks that it has not answered and the results of its calls, hence History.
var DefaultLimits = Limits{
	Backlog: 16 << 20, Uncommitted: 2 << 20, Unwritten: 4 << 20,
	UnansweredBytes: 16 << 20, Unanswered: 1536, History: 24 << 20,
}

// answerGroup is how many answers to callbacks make one input, and how many must come before paced callbacks go on.
func (l *Limits) answerGroup() int { return l.Unanswered / 6 }

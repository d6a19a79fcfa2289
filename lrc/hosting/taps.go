package hosting

// Subject is what a tap listens to: a federation, or else a run that shares none.
type Subject struct {
	Federation string `json:"federation,omitempty"`
	Run        string `json:"run,omitempty"`
}

// Taps takes copies of what a node's federates send; see package tap. Its
// methods are safe for concurrent use, and do not block.
type Taps interface {
	// Tapped returns 0 if nobody listens. The number changes when somebody starts to.
	Tapped(Subject) (generation uint64)
	// Copy does not keep the record, and may drop it.
	Copy(s Subject, record []byte)
}

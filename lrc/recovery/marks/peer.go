package marks

// Peer is what a federate keeps of another member for the replay of either.
type Peer struct {
	// Marks are those that the member has sent.
	Marks Receiver `json:",omitzero"`
	// Awaited is the Since of this federate's restart, until the member has handed over the marks that it holds.
	Awaited uint64 `json:",omitempty"`
	// Deliveries is the order in which the member has had its callbacks.
	Deliveries Deliveries `json:",omitzero"`
	// Untimed is set once a recoverable federate has had a message of the member in receive order.
	Untimed bool `json:",omitempty"`
	// Differs is set once the member's replay has contradicted a mark. Nothing more of it is delivered.
	Differs bool `json:",omitempty"`

	// These say whether it has been sent a mark since the last request for time,
	// and since the last stable checkpoint.
	MarkedInStep, MarkedSinceSettling bool `json:"-"`
	// ToldDeliveries counts this federate's deliveries that it has been sent.
	ToldDeliveries uint64 `json:"-"`
}

package pool

import "slices"

// Offer is what a node's owner gives to the pool. It changes only with a new start.
type Offer struct {
	OS   string `json:"os,omitempty"`
	Arch string `json:"arch,omitempty"`
	// Machine is the same for the nodes of one machine.
	Machine      string `json:"machine,omitempty"`
	MachineCores int    `json:"machine_cores,omitempty"`
	Cores        int    `json:"cores,omitempty"`
	Memory       int64  `json:"memory,omitempty"`
	// Slots is the most federates that it takes, or 0 for any number.
	Slots  int               `json:"slots,omitempty"`
	Labels map[string]string `json:"labels,omitempty"`
	// Native lists the peer IDs of those whose native programs it runs.
	Native []string `json:"native,omitempty"`
	// Unisolated lists the users' models that it runs in its own process.
	Unisolated []string `json:"unisolated,omitempty"`
	// Volunteer keeps it from voting in the agreed log.
	Volunteer bool `json:"volunteer,omitempty"`
	// FedPro is the HOST:PORT at which it serves federates, if it does.
	FedPro string `json:"fedpro,omitempty"`
}

// Identity names a member, also after it has gone.
type Identity struct {
	Peer string `json:"peer"`
	Name string `json:"name"`
}

// AllowsNative reports whether the owner trusts a submitter with the machine.
func (o *Offer) AllowsNative(submitter Identity) bool {
	return slices.Contains(o.Native, submitter.Peer)
}

// Site is the place that the owner has named, if any.
func (o *Offer) Site() string { return o.Labels["site"] }

// Distance is 0 to a member itself, 1 on its machine, 2 at its site and otherwise 3.
func (m *Member) Distance(o *Member) int {
	switch {
	case m.ID == o.ID:
		return 0
	case m.Site() != o.Site():
		return 3
	case m.Machine != o.Machine:
		return 2
	}
	return 1
}

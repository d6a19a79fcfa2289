package hla

import "github.com/p2pfed/p2pfed/internal/visit"

// WithTopics returns an RTI on the same node whose federates use what wrap makes of its topics.
func (r *RTI) WithTopics(wrap func(visit.Topics) visit.Topics) *RTI {
	host := r.host
	host.Topics = wrap(host.Topics)
	return newRTI(host)
}

package hla

import "github.com/p2pfed/p2pfed/lrc/hosting"

// WithTopics returns an RTI on the same node whose federates use what wrap makes of its topics.
func (r *RTI) WithTopics(wrap func(hosting.Topics) hosting.Topics) *RTI {
	host := r.host
	host.Topics = wrap(host.Topics)
	return newRTI(host)
}

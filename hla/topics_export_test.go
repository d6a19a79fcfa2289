package hla

import (
	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/lrc/classic"
)

// WithTopics returns an RTI on the same node whose federates use what wrap makes of its topics.
func (r *RTI) WithTopics(wrap func(ddm.Topics) ddm.Topics) *RTI {
	host := r.core().Host()
	host.Topics = wrap(host.Topics)
	return (*RTI)(classic.New(host))
}

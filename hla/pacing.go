package hla

// pacing decides when batches leave.
type pacing struct {
	// sent is set during a service that has sent a message, and awaited unless
	// its receivers must first hear of the sender's time, which flushes it.
	sent, awaited bool
	// bursting is set from the first message after the federate last waited.
	bursting bool
}

// pace ends a service. A lone message leaves at once; those that follow it
// share a batch until the actor runs.
func (f *Federate) pace() {
	switch p := &f.pacing; {
	case !f.mesh.Unsent():
	case p.sent && !p.awaited:
		f.wakeSoon()
	case p.sent && !p.bursting:
		p.bursting = true
		f.mesh.Flush()
	default:
		f.wake()
	}
	f.pacing.sent = false
	f.mesh.Acknowledge(false)
}

package hla

// Listed returns the number of deleted objects that the agreed log remembers.
func (f *Federate) Listed() int {
	return read(f, func() int { return len(f.lrc.View.Execution.Deleted) })
}

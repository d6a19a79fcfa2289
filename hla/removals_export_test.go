package hla

// Listed returns the number of deleted objects that the agreed log remembers.
func (f *Federate) Listed() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.x.Deleted)
}

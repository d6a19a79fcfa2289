package pool

// A boot names one start of a node. Its high bits count the starts of the node's
// folder, and its low bits are random, so that a start from an old copy of the
// folder differs from the start that had the same count.
const bootRandomBits = 24

// NextBoot returns the boot that follows another.
func NextBoot(last, random uint64) uint64 {
	return (Starts(last)+1)<<bootRandomBits | random%(1<<bootRandomBits)
}

// Starts returns the count in a boot. Stored boots of the first format are bare counts.
func Starts(boot uint64) uint64 {
	if boot < 1<<bootRandomBits {
		return boot
	}
	return boot >> bootRandomBits
}

// Supersedes reports whether a boot that the pool has recorded shows another boot
// of that node to be past, or to come from an old copy of its folder.
func Supersedes(recorded, boot uint64) bool {
	return recorded != boot && Starts(recorded) >= Starts(boot)
}

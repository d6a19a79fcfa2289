// Package ddm is HLA data distribution management (IEEE 1516.1, clause 9): regions,
// and their mapping to pubsub topics.
//
//	region.go  regions, and when two overlap
//	index.go   an index that finds the regions that overlap another
//	grid.go    the grid, whose cells stand for a region towards other federates
//	topics.go  the mapping of regions to topics: each (federation, class, cell) is one
//	router.go  a node's topics, with their limits; batch.go has their format
//
// The invariant: a region's cells cover it. So a message that overlaps a region
// overlaps one of its cells, and the receiver decides by the exact region.
//
// The package does no I/O, and the same calls give the same results in the same
// order. Package discovery connects its topics to libp2p. Its API may change in any release.
package ddm

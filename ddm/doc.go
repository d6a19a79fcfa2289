// Package ddm is the geometry of HLA data distribution management: regions,
// the grid cells that stand for them as pubsub topics, and an index that finds
// the regions that overlap another.
//
// It does no I/O, and the same calls give the same results in the same order.
package ddm

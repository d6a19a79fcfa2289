// Package badgerdisk is a store.Disk in a Badger database.
//
// The invariant: a write that Sync has confirmed is either still there when the
// database is opened again, even after a power cut (power.go), or Open reports
// damage (damage.go, commitcount.go). Only files that were read and are wrong
// count as damaged, so nothing is deleted because of a fault of the machine
// (faults.go). Writes stop before the file system is full (room.go).
//
// The API of this package may change between releases.
package badgerdisk

// Package store is a node's durable storage: a small key-value interface, which
// package badgerdisk and the simulator implement.
package store

import "errors"

// ErrDamaged marks a disk that has lost some of what was synced to it. Any other
// error is a fault of the machine, and no reason to delete or give up anything.
var ErrDamaged = errors.New("it is damaged")

// MaxValue is the size limit of a value.
const MaxValue = 256<<10 + 64

// Disk is a key-value store for one actor. Reads see all writes at once, but
// a crash keeps only the writes before the last Sync and some prefix of the rest.
type Disk interface {
	// Get returns nil for a key that is absent. After an error other than
	// ErrDamaged, the disk's owner stops the node.
	Get(key string) ([]byte, error)
	// Keys returns, in order, the synced keys that have a prefix.
	Keys(prefix string) ([]string, error)
	// Put keeps value, which must not be empty.
	Put(key string, value []byte)
	Delete(key string)
	// Sync makes the writes durable. After an error it may be tried again.
	Sync() error
	// Room returns an error if the disk is too full for more checkpoints.
	// Sync goes on working for a while after that.
	Room() error
	// Reclaim gives the space of deleted values back to the file system.
	Reclaim() error
}

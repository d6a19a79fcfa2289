package sim

import (
	"errors"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/store"
)

// storage is what a disk holds durably.
type storage map[string][]byte

func (s storage) keys(prefix string) (keys []string) {
	for key := range s {
		if strings.HasPrefix(key, prefix) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// disk is one process's store.Disk. What it has not synced dies with it.
type disk struct {
	p        *process
	storage  storage
	unsynced []write
}

type write struct {
	key   string
	value []byte
}

var errFull = errors.New("the simulated disk is full")

func newDisk(p *process, durable storage) *disk { return &disk{p: p, storage: durable} }

func (d *disk) Get(key string) ([]byte, error) {
	for _, w := range slices.Backward(d.unsynced) {
		if w.key == key {
			return slices.Clone(w.value), nil
		}
	}
	return slices.Clone(d.storage[key]), nil
}

func (d *disk) Keys(prefix string) ([]string, error) { return d.storage.keys(prefix), nil }

func (d *disk) Put(key string, value []byte) {
	if len(value) == 0 || len(value) > store.MaxValue {
		d.p.w.fail("%s stores a value of %d bytes", d.p.m.name, len(value))
	}
	d.unsynced = append(d.unsynced, write{key, value})
}

func (d *disk) Delete(key string) { d.unsynced = append(d.unsynced, write{key, nil}) }

// Sync may be where the process dies, with only its first writes stored. The
// process still finishes its step, but nothing that it does then has any effect.
func (d *disk) Sync() error {
	if len(d.unsynced) == 0 || d.p.dead {
		return nil
	}
	if d.p.w.now < d.p.m.fullUntil {
		return errFull
	}
	if crash := d.p.crashInSync; crash != nil {
		d.unsynced = d.unsynced[:d.p.w.rand.IntN(len(d.unsynced))]
		crash()
	}
	for _, w := range d.unsynced {
		if w.value == nil {
			delete(d.storage, w.key)
		} else {
			d.storage[w.key] = w.value
		}
	}
	d.unsynced = nil
	return nil
}

func (d *disk) Room() error {
	if m := d.p.m; d.p.w.now < max(m.crowdedUntil, m.fullUntil) {
		return errFull
	}
	return nil
}

func (d *disk) Reclaim() error { return nil }

package sim

import (
	"errors"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/store"
)

// platter is what a disk holds durably.
type platter map[string][]byte

func (p platter) keys(prefix string) (keys []string) {
	for key := range p {
		if strings.HasPrefix(key, prefix) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// disk is one process's use of a platter. It implements store.Disk.
type disk struct {
	p        *process
	platter  platter
	unsynced []write
}

type write struct {
	key   string
	value []byte
}

var errFull = errors.New("the simulated disk is full")

func newDisk(p *process, durable platter) *disk { return &disk{p: p, platter: durable} }

func (d *disk) Get(key string) ([]byte, error) {
	for _, w := range slices.Backward(d.unsynced) {
		if w.key == key {
			return slices.Clone(w.value), nil
		}
	}
	return slices.Clone(d.platter[key]), nil
}

func (d *disk) Keys(prefix string) ([]string, error) { return d.platter.keys(prefix), nil }

func (d *disk) Put(key string, value []byte) {
	if len(value) == 0 || len(value) > store.MaxValue {
		d.p.w.fail("%s stores a value of %d bytes", d.p.m.name, len(value))
	}
	d.unsynced = append(d.unsynced, write{key, value})
}

func (d *disk) Delete(key string) { d.unsynced = append(d.unsynced, write{key, nil}) }

// Sync lets a process that has died in it finish its step; nothing that it does then has any effect.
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
			delete(d.platter, w.key)
		} else {
			d.platter[w.key] = w.value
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

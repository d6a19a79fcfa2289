package checkpoint

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Records is a federate's stream of records as of a checkpoint.
type Records struct {
	// Full names the blocks that every later checkpoint has too.
	Full []cid.CID
	// Tail follows them.
	Tail []byte
}

// Records finds the records of a checkpoint.
func (k *Store) Records(c pool.Checkpoint, done func(Records, error)) {
	k.mailbox.Post(func() { k.records(c, done) })
}

// State reads the state in a checkpoint.
func (k *Store) State(c pool.Checkpoint, done func([]byte, error)) {
	k.mailbox.Post(func() { k.savedState(c, done) })
}

// Fetch gets a block from the disk or from one of its holders.
func (k *Store) Fetch(name cid.CID, holders []wire.NodeID, done func([]byte, error)) {
	k.mailbox.Post(func() { k.fetch(name, holders, done) })
}

func (k *Store) records(c pool.Checkpoint, done func(Records, error)) {
	k.list(c, func(m manifest) []cid.CID { return m.records }, func(names []cid.CID, err error) {
		if err != nil || len(names) == 0 {
			done(Records{}, err)
			return
		}
		last := len(names) - 1
		k.fetch(names[last], c.Holders, func(tail []byte, err error) { done(Records{Full: names[:last:last], Tail: tail}, err) })
	})
}

func (k *Store) savedState(c pool.Checkpoint, done func([]byte, error)) {
	k.list(c, func(m manifest) []cid.CID { return m.state }, func(names []cid.CID, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		k.fetchAll(names, c.Holders, func(blocks [][]byte, err error) { done(bytes.Join(blocks, nil), err) })
	})
}

// list gets the names of the blocks of one part of a checkpoint.
func (k *Store) list(c pool.Checkpoint, part func(manifest) []cid.CID, done func([]cid.CID, error)) {
	k.fetch(c.Manifest, c.Holders, func(block []byte, err error) {
		var m manifest
		if err == nil {
			m, err = decodeManifest(block)
		}
		if err == nil && c.Records != (cid.CID{}) && c.Records != m.recordsDigest() {
			err = errors.New("a replica has stored other records than it agreed on")
		}
		if err != nil {
			done(nil, err)
			return
		}
		k.fetchAll(part(m), c.Holders, func(pages [][]byte, err error) {
			lists := make([][]cid.CID, len(pages))
			for i := 0; i < len(pages) && err == nil; i++ {
				lists[i], err = decodePage(pages[i])
			}
			done(slices.Concat(lists...), err)
		})
	})
}

// fetchAll calls done once, with all the blocks or with the first error.
func (k *Store) fetchAll(names []cid.CID, sources []wire.NodeID, done func([][]byte, error)) {
	blocks, left, size := make([][]byte, len(names)), len(names), 0
	if left == 0 {
		done(nil, nil)
	}
	for i := 0; i < len(names) && left > 0; i++ {
		k.fetch(names[i], sources, func(block []byte, err error) {
			if size += len(block); err == nil && left > 0 && size%checkMemoryEvery < len(block) {
				err = k.checkMemory(int64(size))
			}
			switch left--; {
			case left < 0:
			case err != nil:
				left = 0
				done(nil, err)
			default:
				if blocks[i] = block; left == 0 {
					done(blocks, nil)
				}
			}
		})
	}
}

// checkMemoryEvery is in bytes of one read.
const checkMemoryEvery = 16 << 20

// tooLargeError ends a read that would fill the node's memory.
type tooLargeError struct{ size, free int64 }

func (e tooLargeError) Error() string {
	return fmt.Sprintf("it has more than %d MiB, and its node has only %d MiB of memory left; make room there", e.size>>20, e.free>>20)
}

// checkMemory leaves room to join the blocks, and to decode them.
func (k *Store) checkMemory(size int64) error {
	if k.cfg.FreeMemory == nil {
		return nil
	} else if free := k.cfg.FreeMemory(); 2*size > free {
		return tooLargeError{size, free}
	}
	return nil
}

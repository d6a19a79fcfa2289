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

// reader puts the parts of a checkpoint together from their blocks.
type reader struct {
	// fetch gets one block, from wherever it is.
	fetch func(name cid.CID, sources []wire.NodeID, done func([]byte, error))
	// freeMemory, if set, returns the bytes that the node can still take.
	freeMemory func() int64
}

func (r *reader) records(c pool.Checkpoint, done func(Records, error)) {
	r.list(c, func(m manifest) []cid.CID { return m.records }, func(names []cid.CID, err error) {
		if err != nil || len(names) == 0 {
			done(Records{}, err)
			return
		}
		last := len(names) - 1
		r.fetch(names[last], c.Holders, func(tail []byte, err error) { done(Records{Full: names[:last:last], Tail: tail}, err) })
	})
}

func (r *reader) state(c pool.Checkpoint, done func([]byte, error)) {
	r.list(c, func(m manifest) []cid.CID { return m.state }, func(names []cid.CID, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		r.fetchAll(names, c.Holders, func(blocks [][]byte, err error) { done(bytes.Join(blocks, nil), err) })
	})
}

// entry reads the entry of an archived run from its volume.
func (r *reader) entry(volume pool.Checkpoint, item pool.Item, done func([]byte, error)) {
	r.list(volume, func(m manifest) []cid.CID { return m.state }, func(names []cid.CID, err error) {
		end := uint64(item.First) + uint64(item.Head)
		if err == nil && end > uint64(len(names)) {
			err = errors.New("the archive's index does not match its blocks")
		}
		if err != nil {
			done(nil, err)
			return
		}
		r.fetchAll(names[item.First:end], volume.Holders, func(blocks [][]byte, err error) { done(bytes.Join(blocks, nil), err) })
	})
}

// list gets the names of the blocks of one part of a checkpoint.
func (r *reader) list(c pool.Checkpoint, part func(manifest) []cid.CID, done func([]cid.CID, error)) {
	r.fetch(c.Manifest, c.Holders, func(block []byte, err error) {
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
		r.fetchAll(part(m), c.Holders, func(pages [][]byte, err error) {
			lists := make([][]cid.CID, len(pages))
			for i := 0; i < len(pages) && err == nil; i++ {
				lists[i], err = decodePage(pages[i])
			}
			done(slices.Concat(lists...), err)
		})
	})
}

// fetchAll calls done once, with all the blocks or with the first error.
func (r *reader) fetchAll(names []cid.CID, sources []wire.NodeID, done func([][]byte, error)) {
	blocks, left, size := make([][]byte, len(names)), len(names), 0
	if left == 0 {
		done(nil, nil)
	}
	for i := 0; i < len(names) && left > 0; i++ {
		r.fetch(names[i], sources, func(block []byte, err error) {
			size += len(block)
			if err == nil && left > 0 && size%checkMemoryEvery < len(block) {
				err = r.checkMemory(int64(size))
			}
			left--
			switch {
			case left < 0: // an earlier block has failed
			case err != nil:
				left = 0
				done(nil, err)
			default:
				blocks[i] = block
				if left == 0 {
					done(blocks, nil)
				}
			}
		})
	}
}

// checkMemoryEvery is the number of bytes that a read may gather between two checks of the free memory.
const checkMemoryEvery = 16 << 20

// tooLargeError ends a read that would fill the node's memory.
type tooLargeError struct{ size, free int64 }

func (e tooLargeError) Error() string {
	return fmt.Sprintf("it has more than %d MiB, and its node has only %d MiB of memory left; make room there", e.size>>20, e.free>>20)
}

// checkMemory leaves room to join the blocks, and to decode them.
func (r *reader) checkMemory(size int64) error {
	if r.freeMemory == nil {
		return nil
	} else if free := r.freeMemory(); 2*size > free {
		return tooLargeError{size, free}
	}
	return nil
}

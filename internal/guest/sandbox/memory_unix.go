//go:build unix

package sandbox

import (
	"context"

	"github.com/tetratelabs/wazero/experimental"
	"golang.org/x/sys/unix"

	"github.com/p2pfed/p2pfed/internal/base/memory"
)

// mapping is a guest's memory outside Go's heap. It grows without a copy, and
// goes back to the system as soon as the guest has ended.
type mapping struct {
	all    []byte
	size   uint64
	resize func(size int64)
}

func (m *mapping) Reallocate(size uint64) []byte {
	if size > uint64(len(m.all)) {
		return nil
	}
	m.resize(int64(size))
	if unix.Mprotect(m.all[:size], unix.PROT_READ|unix.PROT_WRITE) != nil {
		return nil
	}
	memory.Mapped.Add(int64(size - m.size))
	m.size = size
	return m.all[:size:size]
}

// Free does nothing, since the caller may still be reading.
func (*mapping) Free() {}

func withMemory(ctx context.Context, resize func(size int64)) (_ context.Context, free func()) {
	m := &mapping{resize: resize}
	allocate := func(_, most uint64) experimental.LinearMemory {
		m.all, _ = unix.Mmap(-1, 0, int(most), unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE) // if this fails, the memory cannot grow
		return m
	}
	return experimental.WithMemoryAllocator(ctx, experimental.MemoryAllocatorFunc(allocate)), func() {
		memory.Mapped.Add(-int64(m.size))
		if m.all != nil {
			_ = unix.Munmap(m.all) // it fails only for what was not mapped
		}
	}
}

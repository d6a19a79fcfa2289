//go:build unix

package sandbox

import (
	"context"

	"github.com/tetratelabs/wazero/experimental"
	"golang.org/x/sys/unix"
)

// mapping is a guest's memory outside Go's heap. It grows without a copy, and
// goes back to the system as soon as the guest has ended.
type mapping struct{ all []byte }

func (m *mapping) Reallocate(size uint64) []byte {
	if size > uint64(len(m.all)) || unix.Mprotect(m.all[:size], unix.PROT_READ|unix.PROT_WRITE) != nil {
		return nil
	}
	return m.all[:size:size]
}

// Free does nothing, since the caller may still be reading.
func (*mapping) Free() {}

func withMemory(ctx context.Context) (_ context.Context, free func()) {
	m := &mapping{}
	allocate := func(_, most uint64) experimental.LinearMemory {
		m.all, _ = unix.Mmap(-1, 0, int(most), unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE) // then it cannot grow
		return m
	}
	return experimental.WithMemoryAllocator(ctx, experimental.MemoryAllocatorFunc(allocate)), func() {
		if m.all != nil {
			_ = unix.Munmap(m.all) // it fails only for what was not mapped
		}
	}
}

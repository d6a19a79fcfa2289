//go:build !linux

package memory

import (
	"os"
	"runtime/metrics"

	"github.com/shirou/gopsutil/v4/process"
)

// Anonymous returns the memory of a process, without the files that Badger has
// mapped. The system counts those, so this process counts for itself.
func Anonymous(pid int) int64 {
	if pid == os.Getpid() {
		heap := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		metrics.Read(heap)
		return int64(heap[0].Value.Uint64()-heap[1].Value.Uint64()) + Mapped.Load()
	}
	m, err := (&process.Process{Pid: int32(pid)}).MemoryInfo()
	if err != nil {
		return 0
	}
	return int64(m.RSS)
}

func narrowToCgroups(*Space) {}
func narrowToUlimits(*Space) {}

// Kills returns 0, since only Linux tells.
func Kills() int64 { return 0 }

// Sacrifice does nothing, since only Linux can be told.
func Sacrifice(int) {}

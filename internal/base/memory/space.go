// Package memory reads how much memory this process has and may take, under the
// limits of its machine, its cgroups and ulimit.
package memory

import (
	"math"
	"sync/atomic"

	"github.com/shirou/gopsutil/v4/mem"
)

// Unlimited is more memory than there is, and can still be added to.
const Unlimited = math.MaxInt64 / 4

// Mapped counts the bytes that this process has mapped for guests, outside Go's heap.
var Mapped atomic.Int64

// Space is the memory that this process and its children can have, in bytes.
type Space struct {
	// Total is the least of the machine's memory, the limits of the process's cgroups, and its ulimit.
	Total int64
	// Free and Used are of the machine or cgroup that has least free. Cached files count as free.
	Free, Used int64
	// Addresses is what this process may still map under ulimit -v and -d.
	Addresses int64
}

// ReadSpace asks the system. What that does not tell is Unlimited.
func ReadSpace() Space {
	s := Space{Total: Unlimited, Free: Unlimited, Addresses: Unlimited}
	if m, err := mem.VirtualMemory(); err == nil {
		s.narrow(int64(m.Total), int64(m.Total-m.Available))
	}
	narrowToCgroups(&s)
	narrowToUlimits(&s)
	return s
}

// Addresses returns ReadSpace().Addresses at a far lower cost.
func Addresses() int64 {
	s := Space{Addresses: Unlimited}
	narrowToUlimits(&s)
	return s.Addresses
}

// narrow applies a limit, of which some is in use.
func (s *Space) narrow(limit, used int64) {
	s.Total = min(s.Total, limit)
	if limit-used < s.Free {
		s.Free, s.Used = max(0, limit-used), used
	}
}

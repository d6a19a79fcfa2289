package memory

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// Anonymous returns the resident memory of a process, without the files that it has mapped.
func Anonymous(pid int) int64 {
	m := statm(pid)
	return int64(m.ResidentBytes() - m.SHRBytes())
}

func statm(pid int) (m procfs.ProcStatm) {
	if p, err := procfs.NewProc(pid); err == nil {
		m, _ = p.Statm() // it may have ended
	}
	return m
}

// addressReserve is left for threads, Badger's files and the next arena of Go's heap.
const addressReserve = 128 << 20

func narrowToCgroups(s *Space) {
	for _, c := range ownCgroups() {
		c.narrow(s)
	}
}

func narrowToUlimits(s *Space) {
	for resource, used := range map[int]func(procfs.ProcStatm) uint64{
		unix.RLIMIT_AS: procfs.ProcStatm.SizeBytes, unix.RLIMIT_DATA: procfs.ProcStatm.DataBytes,
	} {
		var limit unix.Rlimit
		if unix.Getrlimit(resource, &limit) == nil && limit.Cur < Unlimited {
			s.Total = min(s.Total, int64(limit.Cur))
			s.Addresses = min(s.Addresses, max(0, int64(limit.Cur)-int64(used(statm(os.Getpid())))-addressReserve))
		}
	}
}

// Kills returns how many processes the kernel has killed for want of memory.
func Kills() int64 { return readStats("/proc/vmstat")["oom_kill"] }

// Sacrifice makes a child process the first that the kernel kills for want of memory, so that its node survives.
func Sacrifice(pid int) {
	_ = os.WriteFile("/proc/"+strconv.Itoa(pid)+"/oom_score_adj", []byte("1000"), 0) // otherwise it goes by size
}

// cgroup is the folder of a cgroup, of version 1 or 2.
type cgroup struct {
	dir string
	v1  bool
}

var ownCgroups = sync.OnceValue(func() []cgroup { return findCgroups("/proc", os.Getpid()) })

// findCgroups returns the memory cgroup of a process, and those above it as far as they are mounted.
func findCgroups(proc string, pid int) (all []cgroup) {
	fs, err := procfs.NewFS(proc)
	if err != nil {
		return nil
	}
	p, err := fs.Proc(pid)
	if err != nil {
		return nil
	}
	groups, _ := p.Cgroups() // a kernel may have none
	mounts, _ := p.MountInfo()
	for _, g := range groups {
		v1 := slices.Contains(g.Controllers, "memory")
		for _, m := range mounts {
			_, hasMemory := m.SuperOptions["memory"]
			fits := v1 && m.FSType == "cgroup" && hasMemory || g.HierarchyID == 0 && m.FSType == "cgroup2"
			path, err := filepath.Rel(m.Root, g.Path)
			if !fits || err != nil || !filepath.IsLocal(path) {
				continue
			}
			for ; path != "."; path = filepath.Dir(path) {
				all = append(all, cgroup{filepath.Join(m.MountPoint, path), v1})
			}
			all = append(all, cgroup{m.MountPoint, v1})
		}
	}
	return all
}

func (c cgroup) narrow(s *Space) {
	limits, usage, prefix := []string{"memory.max", "memory.high"}, "memory.current", ""
	if c.v1 {
		limits, usage, prefix = []string{"memory.limit_in_bytes"}, "memory.usage_in_bytes", "total_"
	}
	limit := int64(Unlimited)
	for _, name := range limits {
		if n, ok := c.number(name); ok {
			limit = min(limit, n)
		}
	}
	if limit == Unlimited {
		return
	}
	used, _ := c.number(usage)
	stats := readStats(filepath.Join(c.dir, "memory.stat"))
	s.narrow(limit, max(0, used-stats[prefix+"active_file"]-stats[prefix+"inactive_file"]-stats["slab_reclaimable"]))
}

// number reads a file that holds one number. It reports false for "max".
func (c cgroup) number(name string) (n int64, ok bool) {
	text, _ := os.ReadFile(filepath.Join(c.dir, name)) // the root has no limit
	n, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	return n, err == nil
}

// readStats reads lines of a name and a number.
func readStats(path string) map[string]int64 {
	text, _ := os.ReadFile(path) // then all is zero
	stats := map[string]int64{}
	for line := range strings.Lines(string(text)) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
		stats[name], _ = strconv.ParseInt(value, 10, 64)
	}
	return stats
}

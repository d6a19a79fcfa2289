package owner

import (
	"crypto/sha256"
	"fmt"
	"os"
	"runtime"
	"time"

	"github.com/shirou/gopsutil/v4/cpu"
	"github.com/shirou/gopsutil/v4/host"
	"github.com/shirou/gopsutil/v4/process"

	"github.com/p2pfed/p2pfed/internal/base/memory"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/match"
)

// Where a system does not tell a fact, it stays zero.

// Machine describes this machine to a pool. Its cores and memory are within the process's cgroup.
func Machine(poolID string) pool.Offer {
	name, _ := os.Hostname()
	id, _ := host.HostID()
	o := pool.Offer{
		OS: runtime.GOOS, Arch: runtime.GOARCH, Cores: runtime.GOMAXPROCS(0), Labels: map[string]string{runtime.GOOS: ""},
		Machine: fmt.Sprintf("%.6x", sha256.Sum256([]byte(poolID+name+id))),
	}
	o.MachineCores, _ = cpu.Counts(true)
	if total := memory.ReadSpace().Total; total < memory.Unlimited {
		o.Memory = total
	}
	if platform, _, _, _ := host.PlatformInformation(); runtime.GOOS == "linux" && match.CheckLabel(platform) == nil {
		o.Labels[platform] = ""
	}
	return o
}

// Sample is the machine's use since the previous sample.
type Sample struct {
	At time.Time
	match.Usage
	// OwnLoad and OwnMemory are the node's, with its children's.
	OwnLoad   float64
	OwnMemory int64
}

// Gauge takes samples.
type Gauge struct {
	at   time.Time
	busy float64
	own  map[int]float64 // processor seconds, by process
}

// Sample takes one, given the node's child processes. The first has no loads.
func (g *Gauge) Sample(children []int) Sample {
	s := Sample{At: time.Now()}
	last := *g
	g.at, g.own = s.At, map[int]float64{}
	if free := memory.ReadSpace().Free; free < memory.Unlimited {
		s.FreeMemory = free
	}
	if all, err := cpu.Times(false); err == nil && len(all) == 1 {
		g.busy = all[0].User + all[0].Nice + all[0].System + all[0].Irq + all[0].Softirq
	}
	var own float64
	for _, pid := range append(children, os.Getpid()) {
		p := &process.Process{Pid: int32(pid)}
		s.OwnMemory += memory.Anonymous(pid)
		if t, err := p.Times(); err == nil {
			g.own[pid] = t.User + t.System
			own += g.own[pid] - last.own[pid]
		}
	}
	if elapsed := s.At.Sub(last.at).Seconds(); !last.at.IsZero() && elapsed > 0 {
		s.Load, s.OwnLoad = max(0, g.busy-last.busy)/elapsed, own/elapsed
	}
	return s
}

// Booted returns when the machine was booted, in Unix seconds, or 0 if that is not known.
func Booted() uint64 {
	at, _ := host.BootTime()
	return at
}

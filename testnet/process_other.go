//go:build !linux

package testnet

import (
	"slices"
	"strconv"

	ps "github.com/shirou/gopsutil/v4/process"
)

func inspect(pid int) (started string, state State) {
	p, err := ps.NewProcess(int32(pid))
	if err != nil {
		return "", Stopped
	}
	created, err := p.CreateTime()
	if err != nil {
		return "", Stopped
	}
	started = strconv.FormatInt(created, 10)
	status, _ := p.Status() // Windows has none
	switch {
	case slices.Contains(status, ps.Zombie):
		return started, Stopped
	case slices.Contains(status, ps.Stop):
		return started, Suspended
	}
	return started, Running
}

// portForward has nothing to do where there are no network namespaces.
type portForward struct{}

func (*portForward) open(_ process, dir string) (string, error) { return dir, nil }
func (*portForward) close()                                     {}

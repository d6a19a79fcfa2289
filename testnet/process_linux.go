package testnet

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"syscall"
)

// The parent-death signal also ends a suspended node, which cannot notice that
// its standard input has closed.
func processAttributes(detached bool) *syscall.SysProcAttr {
	if detached {
		return &syscall.SysProcAttr{Setsid: true}
	}
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}

// inspect gives the start time in ticks since boot, which no change of the clock moves.
func inspect(pid int) (started string, state State) {
	// The fields of proc_pid_stat(5), counted from the one after the name.
	const stateField, threadsField, startField = 0, 17, 19
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if err != nil || len(fields) <= startField {
		return "", Stopped
	}
	boot, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // if it is hidden, the ticks must do
	started = strings.TrimSpace(string(boot)) + "/" + fields[startField]
	switch fields[stateField] {
	case "T":
		return started, Suspended
	case "Z", "X":
		// Its files stay open, and locked, until the last thread is gone.
		if threads := fields[threadsField]; threads == "0" || threads == "1" {
			return started, Stopped
		}
	}
	return started, Running
}

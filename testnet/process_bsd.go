//go:build unix && !linux

package testnet

import "syscall"

// If the parent dies while a node is suspended, the node's group is orphaned,
// and the system hangs it up.
func processAttributes(detached bool) *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setsid: detached, Setpgid: !detached}
}

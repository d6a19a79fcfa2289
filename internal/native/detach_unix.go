//go:build unix

package native

import (
	"os/exec"
	"syscall"
)

// detach keeps a terminal's Ctrl-C from the child, whose node first moves it away.
func detach(cmd *exec.Cmd) { cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} }

//go:build unix

package testnet

import "syscall"

// Each node leads a process group, which includes whatever its prefix started.

func kill(pid int) error    { return syscall.Kill(-pid, syscall.SIGKILL) }
func suspend(pid int) error { return syscall.Kill(-pid, syscall.SIGSTOP) }
func resume(pid int) error  { return syscall.Kill(-pid, syscall.SIGCONT) }

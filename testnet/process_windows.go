package testnet

import (
	"errors"
	"fmt"
	"os"
	"syscall"

	"golang.org/x/sys/windows"
)

// A new process group does not get the console's Ctrl-C.
func processAttributes(detached bool) *syscall.SysProcAttr {
	flags := uint32(windows.CREATE_NEW_PROCESS_GROUP)
	if detached {
		flags |= windows.DETACHED_PROCESS
	}
	return &syscall.SysProcAttr{CreationFlags: flags}
}

func kill(pid int) error {
	p, err := os.FindProcess(pid)
	if err != nil {
		return err
	}
	return errors.Join(p.Kill(), p.Release())
}

func suspend(int) error {
	return fmt.Errorf("%w: Windows has no signal that suspends a process", errors.ErrUnsupported)
}

func resume(pid int) error { return suspend(pid) }

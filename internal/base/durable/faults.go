package durable

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
)

// fault is an error of the operating system, with advice for the machine's owner.
type fault struct {
	errno  syscall.Errno
	advice string
}

const (
	makeRoom         = "make room on the disk"
	checkPermissions = "give this user the right to read and write the folder and all in it"
	makeWritable     = "make the disk writable"
	freeMemory       = "free some memory, or raise the limit on address space (ulimit -v)"
	checkDisk        = "check the disk and the system's log"
)

var faults = append([]fault{
	{syscall.EFBIG, "raise the limit on a file's size (ulimit -f)"},
	{syscall.ENFILE, "close other programs, or raise the system's limit on open files"},
	{syscall.EMFILE, "raise the limit on open files (ulimit -n)"},
	{syscall.ENOMEM, freeMemory},
	{syscall.EACCES, checkPermissions},
	{syscall.EPERM, checkPermissions},
	{syscall.EROFS, makeWritable},
	{syscall.ENOSPC, makeRoom},
	{syscall.EDQUOT, "make room within this user's disk quota"},
	{syscall.EIO, checkDisk},
	{syscall.ENODEV, "use a file system that can map files into memory, such as a local disk's"},
}, systemFaults...)

// Fault finds a fault of the machine in an error, and returns it with the next
// step, or else nil. It also matches the error's text, since Badger drops the types of errors.
func Fault(err error) error {
	for _, f := range faults {
		if err != nil && (errors.Is(err, f.errno) || strings.Contains(err.Error(), f.errno.Error())) {
			return fmt.Errorf("%w; %s", f.errno, f.advice)
		}
	}
	return nil
}

//go:build !windows

package durable

import (
	"os"
	"syscall"
)

// errNoDirSync is the answer of a file system that cannot sync a folder.
const errNoDirSync = syscall.EINVAL

var systemFaults []fault

func openDir(dir string) (*os.File, error) { return os.Open(dir) }

func flushViews(string) error { return nil }

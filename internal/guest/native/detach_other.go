//go:build !unix

package native

import (
	"os"
	"os/exec"
)

func detach(*exec.Cmd) {}

func pollable(f *os.File) *os.File { return f }

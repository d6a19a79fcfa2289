//go:build !unix

package native

import "os/exec"

func detach(*exec.Cmd) {}

package faults

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

const sandboxEnv = "P2PFED_FAULTS_SANDBOX"

// sandboxed runs a test in a process with network and mount namespaces of its
// own. Whatever it mounts or wires up goes with that process, however it ends.
func sandboxed(t *testing.T, test func()) {
	t.Helper()
	if os.Getenv(sandboxEnv) != "" {
		for _, err := range []error{
			syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_PRIVATE, ""),
			syscall.Mount("tmpfs", "/run", "tmpfs", 0, ""), // where ip keeps the names of namespaces
			ip("link", "set", "lo", "up"),
		} {
			if err != nil {
				testmode.Unavailable(t, "cannot set up the test's namespaces: %v", err)
			}
		}
		test()
		return
	}
	program, err := os.Executable()
	check(t, err)
	cmd := exec.CommandContext(t.Context(), program, "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), sandboxEnv+"=1")
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	if os.Geteuid() != 0 {
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	out, err := cmd.CombinedOutput()
	switch _, ran := errors.AsType[*exec.ExitError](err); {
	case ran:
		t.Fatalf("%v:\n%s", err, out)
	case err != nil:
		testmode.Unavailable(t, "this user cannot make namespaces: %v", err)
	case bytes.Contains(out, []byte("--- SKIP")): // it has called Unavailable itself
		t.Skipf("%s", out)
	}
	t.Logf("%s", out)
}

func ip(args ...string) error {
	if out, err := exec.Command("ip", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("ip %v: %w: %s", args, err, out)
	}
	return nil
}

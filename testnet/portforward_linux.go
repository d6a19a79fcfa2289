package testnet

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

// portForward brings the HTTP port of a node in another network namespace, which is
// on that namespace's loopback, to this process's loopback.
type portForward struct {
	mu       sync.Mutex
	target   process
	listener net.Listener
	dir      string // holds the node's api.json, with the forwarded URL
}

// open starts the forward if the node on dir needs one, and returns the folder to dial.
func (f *portForward) open(p process, dir string) (string, error) {
	theirs, _ := os.Readlink(namespacePath(p.PID)) // empty if it has ended, as Dial will say
	ours, _ := os.Readlink("/proc/thread-self/ns/net")
	if theirs == "" || theirs == ours {
		return dir, nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.listener != nil && f.target == p {
		return f.dir, nil
	}
	f.closeLocked()
	text, err := os.ReadFile(filepath.Join(dir, "api.json"))
	if err != nil {
		return "", err
	}
	var api struct{ URL string }
	if err := json.Unmarshal(text, &api); err != nil {
		return "", err
	}
	if f.listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
		return "", err
	}
	go forward(f.listener, p, strings.TrimPrefix(api.URL, "http://"))
	if f.dir, err = os.MkdirTemp(filepath.Dir(dir), filepath.Base(dir)+".forward-"); err == nil {
		text = bytes.Replace(text, []byte(api.URL), []byte("http://"+f.listener.Addr().String()), 1)
		err = os.WriteFile(filepath.Join(f.dir, "api.json"), text, 0o600)
	}
	if err != nil {
		f.closeLocked()
		return "", err
	}
	f.target = p
	return f.dir, nil
}

func (f *portForward) close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.closeLocked()
}

func (f *portForward) closeLocked() {
	if f.listener != nil {
		f.listener.Close()
		os.RemoveAll(f.dir)
		f.listener = nil
	}
}

func namespacePath(pid int) string { return fmt.Sprintf("/proc/%d/ns/net", pid) }

func forward(listener net.Listener, p process, addr string) {
	for {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer near.Close()
			far, err := dialWithin(p, addr)
			if err != nil {
				return
			}
			// Either side's end or error ends both.
			go func() { _, _ = io.Copy(far, near); far.Close() }()
			_, _ = io.Copy(near, far)
		}()
	}
}

// dialWithin makes a socket in the network namespace of p.
func dialWithin(p process, addr string) (net.Conn, error) {
	theirs, err := os.Open(namespacePath(p.PID))
	if err != nil {
		return nil, err
	}
	defer theirs.Close()
	if p.state() == Stopped {
		return nil, os.ErrProcessDone
	}
	runtime.LockOSThread()
	ours, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		runtime.UnlockOSThread()
		return nil, err
	}
	defer ours.Close()
	defer func() {
		// A thread that cannot come back stays locked, and ends with its goroutine.
		if unix.Setns(int(ours.Fd()), unix.CLONE_NEWNET) == nil {
			runtime.UnlockOSThread()
		}
	}()
	if err := unix.Setns(int(theirs.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err
	}
	return net.Dial("tcp", addr)
}

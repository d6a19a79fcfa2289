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

// relay brings the HTTP port of a node in another network namespace, which is
// on that namespace's loopback, to this process's loopback.
type relay struct {
	mu       sync.Mutex
	target   process
	listener net.Listener
	dir      string // holds the node's api.json, with the relay's URL
}

// reach returns the folder to dial for the node on dir.
func (r *relay) reach(p process, dir string) (string, error) {
	theirs, _ := os.Readlink(namespacePath(p.PID)) // empty if it has ended, as Dial will say
	ours, _ := os.Readlink("/proc/thread-self/ns/net")
	if theirs == "" || theirs == ours {
		return dir, nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.listener != nil && r.target == p {
		return r.dir, nil
	}
	r.closeLocked()
	text, err := os.ReadFile(filepath.Join(dir, "api.json"))
	if err != nil {
		return "", err
	}
	var api struct{ URL string }
	if err := json.Unmarshal(text, &api); err != nil {
		return "", err
	}
	if r.listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
		return "", err
	}
	go forward(r.listener, p, strings.TrimPrefix(api.URL, "http://"))
	if r.dir, err = os.MkdirTemp(filepath.Dir(dir), filepath.Base(dir)+".relay-"); err == nil {
		text = bytes.Replace(text, []byte(api.URL), []byte("http://"+r.listener.Addr().String()), 1)
		err = os.WriteFile(filepath.Join(r.dir, "api.json"), text, 0o600)
	}
	if err != nil {
		r.closeLocked()
		return "", err
	}
	r.target = p
	return r.dir, nil
}

func (r *relay) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closeLocked()
}

func (r *relay) closeLocked() {
	if r.listener != nil {
		r.listener.Close()
		os.RemoveAll(r.dir)
		r.listener = nil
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

package fedpro

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// quickAck returns what has the kernel acknowledge at once all that has arrived.
// The client for C++ leaves Nagle's algorithm on, so a call that follows a frame
// to which we have no answer would wait 40 ms for the delayed acknowledgement.
func quickAck(conn net.Conn) func() {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return func() {}
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return func() {}
	}
	// An even value leaves later acknowledgements to ride on our answers.
	prompt := func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 2) }
	return func() { _ = raw.Control(prompt) } // it is only slower without
}

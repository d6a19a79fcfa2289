//go:build !linux

package fedpro

import "net"

// quickAck has no means here to hasten an acknowledgement.
func quickAck(net.Conn) func() { return func() {} }

//go:build !linux

package fedpro

import "net"

// prompter has no means here to hasten an acknowledgement.
func prompter(net.Conn) func() { return func() {} }

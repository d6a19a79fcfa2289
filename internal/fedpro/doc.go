// Package fedpro serves the Federate Protocol of IEEE 1516.1-2025 on a real node.
// It has only the I/O: sockets, TLS, WebSocket, files, streams and a ticker. The
// protocol is in the packages below it, which the simulator runs too:
//
//   - frame: the frames on the wire; pb: the calls and callbacks within them.
//   - connection: numbers a client's frames, resends them, and paces them.
//   - session: runs a client's LRC as a state machine that outlives its node.
//   - ambassador: turns calls into the services of package hla, and events into callbacks.
//   - journal: keeps a session's inputs on two nodes.
package fedpro

// Package connection is a client's stream of frames in the Federate Protocol of
// IEEE 1516.1-2025. It outlives its sockets: it numbers frames, drops those that
// come twice, and sends again what a broken socket may have lost. It also holds
// back a client that calls too fast, and callbacks that the client cannot take yet.
// It knows nothing of what calls and callbacks mean.
//
//	socket --Receive--> Connection --Take----------> session
//	socket <-----Next-- Connection <--Send, Release-- session
//
// Invariant: each call is taken once and in order, and the client gets each
// released response and callback once and in order. Numbers depend only on the
// order of Send, so a session that repeats its Takes and Sends on another node
// rebuilds the same frames there.
//
// The package does no I/O. It tells a Socket when there is something to do.
package connection

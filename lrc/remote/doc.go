// Package remote lets the LRC of a classic federate live apart from its node,
// and so outlive it. All that passes between the two becomes entries of bytes:
//
//	LRC <-> Remote <-entries-> Feed <-> node
//
// A Remote stands for the node beside the LRC, and a Feed for the LRC on the node.
// An attached Go federate sends the entries over a socket; see package attach. A session
// of the Federate Protocol keeps them in a journal, from which another node can repeat
// them. This package itself does no I/O.
//
// Invariant: entries that are lost when a feed ends cost no message and no request.
// The next feed, on any node, has a higher number and moves the federate there
// through the agreed log. It passes no frame until then, and the move has both ends
// of each channel resend what the other may lack. The remote repeats the requests
// that have had no answer.
//
// The idea of parting a federate from its LRC is from Chen, "Cloning mechanisms for
// HLA-based distributed simulation". There the LRC is what can be replaced; here it is the node.
package remote

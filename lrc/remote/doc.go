// Package remote lets the LRC of a classic federate live apart from its node,
// and so outlive it. All that passes between the two becomes entries of bytes:
//
//	LRC <-> Remote <-entries-> Feed <-> node
//
// An attached Go federate sends them over a socket. A session of the Federate
// Protocol keeps them in a journal, from which another node can repeat them.
//
// Entries may be lost when a feed ends. The next feed, on any node, has a higher
// number and moves the federate there through the agreed log. It passes no frame
// until then, and the move has both ends of each channel resend what the other
// may lack. The remote repeats the requests that have had no answer.
package remote

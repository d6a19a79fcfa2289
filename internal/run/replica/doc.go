// Package replica makes several members of a run one federate, as in C. Berchtold
// and M. Hezel, "An architecture for fault-tolerant HLA-based simulation". Their
// manager and compare unit are one process; here every member has its own share.
//
// Replicas work in lockstep. Each gets the frames of a round only when it has
// reported in it, and then handles the same events as its siblings. So honest
// replicas send the same frames, byte for byte, and two things follow:
//
//   - A Voter lies between each LRC and the links. It sends a frame to every
//     replica of its receiver, and passes one on when a quorum of the sender's
//     replicas has sent it. Time promises are frames like any other. Every quorum
//     has an honest replica, so no two receivers take different frames.
//   - A Comparator compares a replica's Transcript of each round with its
//     siblings', by round digest. Only after a difference are the transcripts
//     exchanged, to find the first event.
//
// Where values may differ a little, the siblings compare whole transcripts with
// their leader's, and send its values in place of their own.
//
// Nobody waits for a replica that a quorum can do without. Frames are kept until
// the stable line passes their round, so one that is new starts from that line
// and catches up by itself. Findings go to the agreed log, which alone acts.
//
// The package does no I/O and is not safe for concurrent use.
package replica

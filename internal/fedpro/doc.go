// Package fedpro serves the Federate Protocol of IEEE 1516.1-2025.
//
// Its clients hold no LRC, so their session must outlive its node by itself. A
// session is a machine whose outputs depend only on its inputs:
//
//		client -> inbox -> journal -> machine -> gate -> client
//		feed   ->                             ->      -> feed
//
//	 1. Inputs are taken in batches, and each batch is a record of the journal.
//	 2. The machine acts on a record at once, but the gate holds its outputs until
//	    the record is committed. So nobody sees what a replay would not repeat.
//	 3. A node that is asked to resume a session that it lacks takes the journal
//	    over and replays it. Client and federation then resend what it lacks.
//	 4. Now and then the machine is frozen into a new base of the journal, and
//	    goes on from that as a replay would. Calls that wait are part of the base.
//
// A session has no journal until it is admitted, nor ever on a volatile server.
package fedpro

package fedpro

const (
	// window is how many bytes may wait for a client before its LRC keeps further callbacks.
	window = 4 << 20
	// history is how many written bytes are kept for a resume, beside one frame. A client
	// can lack only what is unanswered, and the results of its calls.
	history = maxUnanswered + 8<<20
)

// outbox holds a session's frames from the first that its client may lack. They
// have consecutive numbers, which here do not wrap.
type outbox struct {
	frames [][]byte
	// last is the number of the newest frame. Those up to released may leave, and those up to taken have.
	last, released, taken uint64
	// dropped is the number of the last frame of a resent type that is no longer here.
	dropped uint64
	// waiting and kept are the bytes after taken and up to it.
	waiting, kept int
}

func (o *outbox) at(number uint64) []byte { return o.frames[len(o.frames)-1-int(o.last-number)] }

func (o *outbox) first() uint64 { return o.last + 1 - uint64(len(o.frames)) }

func (o *outbox) add(frames [][]byte) {
	for _, frame := range frames {
		o.frames, o.last, o.waiting = append(o.frames, frame), o.last+1, o.waiting+len(frame)
	}
}

// take returns released frames, a few beyond a number of bytes at most. It leaves
// out those that are not resent, up to a number.
func (o *outbox) take(batch [][]byte, limit int, resendingTo uint64) [][]byte {
	for o.taken < o.released && limit > 0 {
		o.taken++
		frame := o.at(o.taken)
		o.waiting, o.kept, limit = o.waiting-len(frame), o.kept+len(frame), limit-len(frame)
		if o.taken > resendingTo || typeOf(frame).resent() {
			batch = append(batch, frame)
		}
	}
	return batch
}

// trim keeps the history within its limit. It is due once all that was taken has been written.
func (o *outbox) trim() {
	for o.kept > history && o.kept-len(o.frames[0]) > history {
		o.drop()
	}
}

// skipWritten is for a replay, at a point where no more than a window was waiting.
// It drops what had been written by then, beyond the history.
func (o *outbox) skipWritten() {
	const beingWritten = pumpBytes + MaxFrame
	for o.waiting > window+beingWritten && o.taken < o.released {
		o.take(nil, 1, 0)
	}
	o.trim()
}

func (o *outbox) drop() {
	frame := o.frames[0]
	if typeOf(frame).resent() {
		o.dropped = o.first()
	}
	o.frames[0], o.frames, o.kept = nil, o.frames[1:], o.kept-len(frame)
}

// widen returns the number of the frame that a client means, or 0.
func (o *outbox) widen(heard uint32) uint64 {
	if heard == None {
		return 0
	}
	return uint64(max(0, int64(o.last)+int64(ahead(heard, uint32(o.last)))))
}

// acknowledge drops what the client has received.
func (o *outbox) acknowledge(heard uint32) {
	for n := o.widen(heard); n <= o.taken && o.first() <= n; {
		o.drop()
	}
}

// rewind has take go on after a frame, if it can.
func (o *outbox) rewind(n uint64) (ok bool) {
	if n < o.dropped || n > o.released {
		return false
	}
	o.taken, o.waiting, o.kept = max(n, o.first()-1), 0, 0
	for number := o.first(); number <= o.last; number++ {
		if size := len(o.at(number)); number > o.taken {
			o.waiting += size
		} else {
			o.kept += size
		}
	}
	return true
}

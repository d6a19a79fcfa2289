package connection

import (
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/resend"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

// outbox holds the encoded frames from the first that the client may lack. Their
// numbers do not wrap here. The queue's cursor is what the socket has taken.
type outbox struct {
	frames resend.Queue[[]byte]
	// released is the number of the last frame that may leave.
	released uint64
	// resendingTo is what had been released when the socket came.
	resendingTo uint64
	// dropped is the number of the last frame of a resent type that is no longer here.
	dropped uint64
}

func restoreOutbox(s State) outbox {
	o := outbox{frames: resend.After[[]byte](s.Sent - uint64(len(s.Frames))), dropped: s.Dropped}
	for _, f := range s.Frames {
		o.frames.Push(f, len(f))
	}
	return o
}

func (o *outbox) save() State {
	return State{Sent: o.frames.Last(), Dropped: o.dropped, Frames: slices.Collect(o.frames.All())}
}

// add numbers and encodes a frame, and returns its number and size.
func (o *outbox) add(f *frame.Frame) (number uint64, size int) {
	number = o.frames.Last() + 1
	f.Number = uint32(number % frame.None)
	data := f.Encode()
	o.frames.Push(data, len(data))
	return number, len(data)
}

// unwritten counts the bytes that the socket has yet to take, released or not.
func (o *outbox) unwritten() int { return o.frames.PendingBytes() }

// take appends released frames to a batch, until it has some bytes. Control frames
// that an earlier socket may have carried are left out, as the protocol demands.
func (o *outbox) take(batch [][]byte, limit int) (_ [][]byte, size int) {
	for o.frames.Cursor() < o.released && size < limit {
		f := o.frames.Next()
		if o.frames.Cursor() > o.resendingTo || frame.TypeOf(f).Resent() {
			batch, size = append(batch, f), size+len(f)
		}
	}
	return batch, size
}

// trim keeps a history of some bytes, and one frame. It is due once all that was taken has been written.
func (o *outbox) trim(history int) {
	for o.frames.PassedBytes() > history && o.frames.PassedBytes()-len(o.frames.At(o.frames.First())) > history {
		o.dropOldest()
	}
}

// skip passes released frames as if they had been written, until at most some bytes are unwritten.
func (o *outbox) skip(unwritten int) {
	for o.unwritten() > unwritten && o.frames.Cursor() < o.released {
		o.frames.Next()
	}
}

func (o *outbox) dropOldest() {
	oldest := o.frames.First()
	if frame.TypeOf(o.frames.At(oldest)).Resent() {
		o.dropped = oldest
	}
	o.frames.DropThrough(oldest)
}

// unwrap returns the number of the frame that a client means, or 0.
func (o *outbox) unwrap(number uint32) uint64 {
	if number == frame.None {
		return 0
	}
	last := o.frames.Last()
	return uint64(max(0, int64(last)+int64(frame.Ahead(number, uint32(last)))))
}

// acknowledge drops what the client has received.
func (o *outbox) acknowledge(heard uint32) {
	for n := o.unwrap(heard); n <= o.frames.Cursor() && o.frames.First() <= n; {
		o.dropOldest()
	}
}

// rewind has a new socket go on after a released frame, unless a later one has been dropped.
func (o *outbox) rewind(number uint64) (ok bool) {
	if number < o.dropped {
		return false
	}
	o.frames.Seek(number)
	o.resendingTo = o.released
	return true
}

package fedpro

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// This file is a session's side toward its client.

const (
	// maxBacklog is how many bytes of calls and of frames for it may wait before a client is no longer read.
	maxBacklog = 16 << 20
	// noteEvery is how many answers to callbacks make one input. A client can resend 2,000 frames.
	noteEvery = 256
	// What a client has sent is lost with its node until it is committed, and the client
	// keeps only so many frames to send again. These two bound the node's share of that.
	maxUncommitted = 2 << 20
	socketBuffer   = 1 << 20
)

// client is guarded by its session's lock.
type client struct {
	line *line // nil while it is away
	// heard is the number of its last frame of a resent type, and seen that of any.
	heard, seen uint32
	answers     int
	// writing is set while frames are on their way into the line, and written counts their bytes.
	writing bool
	written int
	// read is the weight of the frames that have come, and committed that of those which the journal covers.
	read, committed int
	// heldSince is set while it is not read.
	heldSince time.Time
	// patience ends the session of a client that stays away, at the deadline.
	patience *time.Timer
	deadline time.Time
}

// hangUp needs the lock.
func (s *session) hangUp() {
	c := &s.client
	if c.patience != nil {
		c.patience.Stop()
	}
	if c.line != nil {
		c.line.socket.Close()
	}
	c.line, c.writing, c.patience, c.heldSince = nil, false, nil, time.Time{}
	s.space.Broadcast()
	s.news.Broadcast()
	s.work.Signal()
	if s.err == nil {
		var t *time.Timer
		t = time.AfterFunc(s.server.cfg.Grace, func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			if c.patience == t {
				s.post(input{kind: inputEnd})
			}
		})
		c.patience, c.deadline = t, time.Now().Add(s.server.cfg.Grace)
	}
}

func (s *session) absence() hosting.Absence {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.client.patience == nil {
		return hosting.Absence{}
	}
	return hosting.Absence{Grace: s.server.cfg.Grace, Left: max(0, time.Until(s.client.deadline)).Round(time.Second)}
}

var (
	errShortHistory = errors.New("frames have been lost that cannot be sent again")
	errBehind       = errors.New("its client has gone on elsewhere")
)

// connect makes a line the client's, and returns the status frame that must start it.
func (s *session) connect(l *line, first Frame) (status Frame, resendingTo uint64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.client
	status = Frame{Session: s.id, Heard: c.heard, Type: NewSessionStatus, Words: []uint32{StatusAccepted}}
	if s.err != nil {
		return status, 0, s.err
	} else if first.Type == Resume {
		status.Number, status.Type, status.Words = None, ResumeStatus, []uint32{StatusAccepted, c.heard}
		has := s.outbox.widen(first.Words[0])
		if has > s.outbox.released {
			return status, 0, errBehind
		}
		if err = c.checkHistory(first.Words[1]); err == nil && !s.outbox.rewind(has) {
			err = fmt.Errorf("%w: the client lacks more than the last %d MiB that it was sent", errShortHistory, history>>20)
		}
		if err != nil {
			s.post(input{kind: inputEnd})
			return status, 0, err
		}
	}
	s.hangUp()
	c.patience.Stop()
	c.line, c.patience = l, nil
	return status, s.outbox.released, nil
}

// checkHistory takes the oldest frame that a client has kept. The client libraries
// rewind to the last that was heard, so they need that one too.
func (c *client) checkHistory(oldest uint32) error {
	lacking := ahead(oldest, c.heard)
	if c.heard == None { // they rewind to their first
		lacking = ahead(oldest, c.seen) - 1
	}
	if oldest == None || lacking <= 0 {
		return nil
	}
	return fmt.Errorf("%w: the client has kept too few; raise its setting messageQueue.size by %d at least, as docs/fedpro.md describes", errShortHistory, lacking)
}

// serve returns when a line that connect has accepted is no longer the client's.
func (s *session) serve(l *line, status Frame, resendingTo uint64) error {
	if tcp, ok := l.socket.Conn.(*net.TCPConn); ok {
		_ = tcp.SetReadBuffer(socketBuffer) // without it a client may need a longer history
	}
	written := make(chan struct{})
	go func() {
		defer close(written)
		if l.write([][]byte{status.Encode()}) == nil {
			s.keepWriting(l, resendingTo)
		}
		s.lose(l, nil)
	}()
	var err error
	for err == nil {
		var f Frame
		if f, err = ReadFrame(l.in, func(claimed uint32) uint32 { return s.awaitSpace(l, claimed) }); err == nil {
			err = s.receive(l, f)
		}
		if f.Type == CallbackResponse && l.in.Buffered() == 0 {
			l.prompt()
		}
	}
	s.lose(l, err)
	<-written
	return err
}

// lose ends the session too if the client is at fault, since it would resend the same.
func (s *session) lose(l *line, why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.client.line != l {
		return
	} else if _, atFault := errors.AsType[malformed](why); atFault {
		s.post(input{kind: inputEnd})
	}
	s.hangUp()
}

// awaitSpace holds a client back that is far ahead, and returns the limit of its next frame.
func (s *session) awaitSpace(l *line, claimed uint32) uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.client
	for c.line == l {
		calls := s.backlog + s.queued
		switch waiting := calls + s.outbox.waiting; {
		case s.release != nil && waiting <= maxBacklog && c.read-c.committed <= maxUncommitted:
			c.heldSince = time.Time{}
			return MaxFrame
		case s.release == nil && waiting <= maxStrangerFrame && (claimed <= maxStrangerFrame || calls == 0): // one of them may admit it
			c.heldSince = time.Time{}
			return maxStrangerFrame
		case c.heldSince.IsZero():
			c.heldSince = time.Now()
		}
		s.space.Wait()
	}
	return 0
}

var errReplaced = errors.New("the connection has been replaced")

func (s *session) receive(l *line, f Frame) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.client
	switch {
	case c.line != l:
		return errReplaced
	case f.Session != s.id || f.Number >= None:
		return malformedf("a frame of type %d has no number, or that of another session", f.Type)
	case f.Type.resent() && c.heard != None && ahead(f.Number, c.heard) <= 0:
		return nil
	}
	s.outbox.acknowledge(f.Heard)
	c.read += overhead
	switch f.Type {
	case Call:
		c.read += len(f.Data)
		s.post(input{kind: inputCall, number: f.Number, data: f.Data})
	case CallbackResponse:
		s.unanswered.answer(s.outbox.widen(f.Words[0]))
		if s.starved && !s.congested() {
			s.work.Signal()
		}
		if c.answers++; c.answers%noteEvery == 0 {
			s.post(input{kind: inputAnswer, number: f.Number})
		}
	case Heartbeat:
		s.post(input{kind: inputHeartbeat, number: f.Number})
	case Terminate:
		s.post(input{kind: inputTerminate})
	default:
		return malformedf("a client cannot send a frame of type %d within a session", f.Type)
	}
	if c.seen = f.Number; f.Type.resent() {
		c.heard = f.Number
	}
	return nil
}

func (s *session) keepWriting(l *line, resendingTo uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := &s.client
	for batch := [][]byte{}; c.line == l; clear(batch) {
		if s.outbox.taken == s.outbox.released {
			s.news.Wait()
			continue
		}
		before := s.outbox.waiting
		batch, c.writing = s.outbox.take(slices.Delete(batch, 0, len(batch)), pumpBytes, resendingTo), true
		size := before - s.outbox.waiting
		s.mu.Unlock()
		err := l.write(batch)
		s.mu.Lock()
		if err != nil || c.line != l {
			return
		}
		c.writing, c.written = false, c.written+size
		s.outbox.trim()
		if s.space.Broadcast(); s.starved || s.finished {
			s.work.Signal()
		}
	}
}

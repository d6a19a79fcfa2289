package connection

import (
	"errors"
	"fmt"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

// This file is a connection's side toward its sockets. It has at most one, and ignores any that it has replaced.

// Socket carries a connection's frames for a while. It must be comparable, and
// its methods must not block or call the connection.
type Socket interface {
	// Writable says that Next has frames.
	Writable()
	// Readable says that ReadLimit is worth asking again.
	Readable()
	Close()
}

// attachment is the state of the present socket.
type attachment struct {
	socket Socket
	// status is the frame that must go first, until it has been taken.
	status []byte
	// writing is the size of the frames that it has taken and not yet written.
	writing int
	// heldSince is set while it is not read.
	heldSince time.Time
}

var (
	// ErrShortHistory means that one side lacks frames which the other has dropped.
	ErrShortHistory = errors.New("frames have been lost that cannot be sent again")
	// ErrBehind means that the client has had frames that were not released here.
	ErrBehind = errors.New("its client has gone on elsewhere")
	// ErrDetached means that the socket is no longer the connection's.
	ErrDetached = errors.New("the socket has been replaced or closed")
)

// Attach makes a socket the connection's, given its first frame, which is a NewSession or a Resume.
func (c *Connection) Attach(s Socket, first frame.Frame) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return c.err
	}
	status := frame.Frame{Session: c.cfg.ID, Heard: c.inbox.heard, Type: frame.NewSessionStatus, Words: []uint32{frame.StatusAccepted}}
	if first.Type == frame.Resume {
		if err := c.rewind(first.Words[0], first.Words[1]); err != nil {
			return err
		}
		status.Number, status.Type, status.Words = frame.None, frame.ResumeStatus, append(status.Words, c.inbox.heard)
	}
	c.hangUp()
	c.attached, c.deadline = attachment{socket: s, status: status.Encode()}, time.Time{}
	s.Writable()
	return nil
}

// rewind takes the last frame that a resuming client has received, and the oldest that it can send again.
func (c *Connection) rewind(heard, oldest uint32) error {
	has := c.outbox.unwrap(heard)
	if has > c.outbox.released {
		return ErrBehind
	}
	if err := c.inbox.checkHistory(oldest); err != nil {
		c.post(Input{Kind: End})
		return err
	}
	// This ends nothing. The client may have given this Resume up long ago, and gone on through another socket.
	if !c.outbox.rewind(has) {
		return fmt.Errorf("%w: the resume is an old one, or the client lacks more than the last %d MiB that it was sent", ErrShortHistory, c.cfg.Limits.History>>20)
	}
	return nil
}

// Detach says that a socket has failed. A frame.Malformed ends the connection too, since the client would send the same again.
func (c *Connection) Detach(s Socket, why error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.attached.socket != s {
		return
	}
	if _, atFault := errors.AsType[frame.Malformed](why); atFault {
		c.post(Input{Kind: End})
	}
	c.hangUp()
}

// ReadLimit returns the most bytes that the next frame may have, given those that it claims.
// It returns 0 while the client is too far ahead. The socket must then wait for Readable or Close.
func (c *Connection) ReadLimit(s Socket, claimed uint32) (limit uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.attached.socket != s {
		return 0
	}
	calls := c.inbox.bytes + c.queued
	waiting := calls + c.outbox.unwritten()
	switch {
	case c.admitted && waiting <= c.cfg.Limits.Backlog && c.inbox.read-c.inbox.committed <= c.cfg.Limits.Uncommitted:
		limit = frame.MaxSize
	case !c.admitted && waiting <= frame.MaxUnadmitted && (claimed <= frame.MaxUnadmitted || calls == 0): // a call that waits may admit it
		limit = frame.MaxUnadmitted
	}
	if limit > 0 {
		c.attached.heldSince = time.Time{}
	} else if c.attached.heldSince.IsZero() {
		c.attached.heldSince = c.cfg.Now()
	}
	return limit
}

// Receive takes a frame, and keeps its data. Detach is due after an error.
func (c *Connection) Receive(s Socket, f frame.Frame) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.attached.socket != s:
		return ErrDetached
	case f.Session != c.cfg.ID || f.Number >= frame.None:
		return frame.Malformedf("a frame of type %d has no number, or that of another session", f.Type)
	case c.inbox.repeats(&f):
		return nil
	}
	c.outbox.acknowledge(f.Heard)
	if f.Type == frame.CallbackResponse {
		c.pacer.answered(c.outbox.unwrap(f.Words[0]))
	}
	waiting := len(c.inbox.inputs)
	err := c.inbox.receive(&f, c.cfg.Limits.answerGroup())
	if len(c.inbox.inputs) > waiting || c.starved && !c.congested() {
		c.cfg.Wake()
	}
	return err
}

// Next appends to a batch the frames that the socket must write now, which it must not change. The call
// also says that the last batch has been written. If there are none, the socket must wait for Writable or Close.
func (c *Connection) Next(s Socket, batch [][]byte) [][]byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	a := &c.attached
	if a.socket != s {
		return batch
	}
	c.written += a.writing
	c.outbox.trim(c.cfg.Limits.History)
	if a.status != nil {
		batch, a.writing, a.status = append(batch, a.status), len(a.status), nil
		return batch
	}
	batch, a.writing = c.outbox.take(batch, BatchBytes)
	c.resumeReading()
	if c.starved && !c.congested() || c.draining {
		c.cfg.Wake()
	}
	return batch
}

// resumeReading needs the lock.
func (c *Connection) resumeReading() {
	if !c.attached.heldSince.IsZero() {
		c.attached.socket.Readable()
	}
}

// hangUp closes the socket, if there is one, and starts the client's grace. It needs the lock.
func (c *Connection) hangUp() {
	if c.attached.socket != nil {
		c.attached.socket.Close()
	}
	c.attached, c.deadline = attachment{}, time.Time{}
	if c.err == nil {
		c.deadline = c.cfg.Now().Add(c.cfg.Grace)
	}
	c.cfg.Wake()
}

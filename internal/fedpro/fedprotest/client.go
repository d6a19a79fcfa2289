// Package fedprotest has a client of the Federate Protocol and a proxy, for tests.
package fedprotest

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

const (
	// resendable is how many frames the open client library keeps, unless it is given a messageQueue.size.
	resendable  = 2000
	redialEvery = 20 * time.Millisecond
)

// Dialer opens a connection that writes each frame as it gets it.
type Dialer func(context.Context) (io.ReadWriteCloser, error)

// TCP dials an address.
func TCP(addr string) Dialer {
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", addr)
	}
}

// Client behaves as the open client library does: it redials one address, and
// notices neither a lost callback nor a repeated one. It is safe for concurrent use.
type Client struct {
	dial   Dialer
	ctx    context.Context
	cancel context.CancelCauseFunc
	done   chan struct{}
	id     uint64

	// sending is held while a frame is numbered and written, and during a resume.
	sending sync.Mutex
	conn    io.ReadWriteCloser
	sent    uint32
	history []frame.Frame
	keeps   int

	mu        sync.Mutex
	changed   sync.Cond
	heard     uint32
	responses map[uint32]frame.Frame
	callbacks []frame.Frame
	resumes   int
}

// ErrRefused is wrapped, with the status, if the server refuses a session or a resume.
var ErrRefused = errors.New("refused")

// Dial starts a session, which ends with ctx.
func Dial(ctx context.Context, dial Dialer) (*Client, error) {
	c := &Client{dial: dial, keeps: resendable, done: make(chan struct{}), heard: frame.None, responses: map[uint32]frame.Frame{}}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	c.changed.L = &c.mu
	in, status, err := c.greet(frame.Frame{Heard: frame.None, Type: frame.NewSession, Words: []uint32{frame.ProtocolVersion}})
	if err != nil {
		c.cancel(err)
		return nil, err
	}
	c.id = status.Session
	context.AfterFunc(c.ctx, func() { c.locked(func() {}) })
	go c.keepReading(in)
	return c, nil
}

// Close drops the connection without a word.
func (c *Client) Close() {
	c.cancel(net.ErrClosed)
	<-c.done
}

// Keep sets what the library calls messageQueue.size.
func (c *Client) Keep(frames int) {
	c.sending.Lock()
	defer c.sending.Unlock()
	c.keeps = frames
}

// Resumes counts how often it has resumed.
func (c *Client) Resumes() (n int) {
	c.locked(func() { n = c.resumes })
	return n
}

func (c *Client) locked(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.changed.Broadcast()
}

func (c *Client) await(condition func() bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for !condition() {
		if c.ctx.Err() != nil {
			return context.Cause(c.ctx)
		}
		c.changed.Wait()
	}
	return nil
}

// ReadFrame reads one of any size.
func ReadFrame(r io.Reader) (frame.Frame, error) {
	return frame.Read(r, func(uint32) uint32 { return math.MaxInt32 })
}

func (c *Client) greet(first frame.Frame) (in *bufio.Reader, status frame.Frame, err error) {
	conn, err := c.dial(c.ctx)
	if err != nil {
		return nil, status, err
	}
	context.AfterFunc(c.ctx, func() { conn.Close() })
	c.conn, in = conn, bufio.NewReader(conn)
	_, _ = conn.Write(first.Encode()) // the answer fails too if this does
	if status, err = ReadFrame(in); err == nil && status.Words[0] != frame.StatusAccepted {
		err = fmt.Errorf("%w with status %d", ErrRefused, status.Words[0])
	}
	if err != nil {
		conn.Close()
	}
	return in, status, err
}

func (c *Client) keepReading(in *bufio.Reader) {
	defer close(c.done)
	for c.ctx.Err() == nil {
		f, err := ReadFrame(in)
		if err != nil {
			in = c.resume()
			continue
		}
		c.locked(func() {
			switch f.Type {
			case frame.Callback:
				c.heard, c.callbacks = f.Number, append(c.callbacks, f)
			case frame.CallResponse, frame.HeartbeatReply:
				if _, again := c.responses[f.Words[0]]; again {
					c.cancel(fmt.Errorf("frame %d has been answered twice", f.Words[0]))
				}
				c.responses[f.Words[0]] = f
				if f.Type == frame.CallResponse {
					c.heard = f.Number
				}
			default:
				c.cancel(errTerminated)
			}
		})
	}
}

var errTerminated = errors.New("the session has been terminated")

func (c *Client) resume() *bufio.Reader {
	c.conn.Close()
	c.sending.Lock()
	for ; c.ctx.Err() == nil; time.Sleep(redialEvery) {
		oldest := uint32(frame.None)
		if len(c.history) > 0 {
			oldest = c.history[0].Number
		}
		in, status, err := c.greet(frame.Frame{Number: frame.None, Session: c.id, Heard: c.heard, Type: frame.Resume, Words: []uint32{c.heard, oldest}})
		if errors.Is(err, ErrRefused) {
			c.cancel(err)
		} else if err == nil {
			c.locked(func() { c.resumes++ })
			go c.resend(status.Words[1])
			return in
		}
	}
	c.sending.Unlock()
	return nil
}

func (c *Client) resend(after uint32) {
	defer c.sending.Unlock()
	if after != frame.None && !slices.ContainsFunc(c.history, func(f frame.Frame) bool { return f.Number == after }) {
		c.cancel(fmt.Errorf("it cannot rewind to frame %d", after))
	}
	for _, f := range c.history {
		if after == frame.None || f.Number > after {
			_, _ = c.conn.Write(f.Encode()) // the reader will resume
		}
	}
}

// Send numbers and writes a frame.
func (c *Client) Send(t frame.Type, data []byte, words ...uint32) (number uint32) {
	c.sending.Lock()
	defer c.sending.Unlock()
	c.sent++
	f := frame.Frame{Number: c.sent, Session: c.id, Type: t, Words: words, Data: data}
	c.mu.Lock()
	f.Heard = c.heard
	c.mu.Unlock()
	if t == frame.Call || t == frame.CallbackResponse {
		c.history = append(c.history[max(0, len(c.history)+1-c.keeps):], f)
	}
	_, _ = c.conn.Write(f.Encode()) // the reader will resume
	return f.Number
}

// Answer waits for the response to a call or a heartbeat.
func (c *Client) Answer(number uint32) (f frame.Frame, err error) {
	err = c.await(func() (ok bool) {
		f, ok = c.responses[number]
		if ok {
			c.responses[number] = frame.Frame{}
		}
		return ok
	})
	return f, err
}

// Exception is the error of a call that has raised one.
type Exception struct{ *pb.Exception }

func (e Exception) Error() string { return e.Name + ": " + e.Details }

// NameOf returns the name of the exception in an error, if there is one.
func NameOf(err error) string {
	e, _ := errors.AsType[Exception](err)
	return e.GetName()
}

// Result waits for the result of a call.
func (c *Client) Result(number uint32) (*pb.Result, error) {
	result := &pb.Result{}
	f, err := c.Answer(number)
	err = errors.Join(err, proto.Unmarshal(f.Data, result))
	if result.GetException() != nil {
		err = Exception{result.GetException()}
	}
	return result, err
}

// Next waits for a callback, and answers it.
func (c *Client) Next() (*pb.Callback, error) { return c.Evoke(true) }

// Evoke is Next, but may leave the callback unanswered. The library sends no answer if the handler throws.
func (c *Client) Evoke(answer bool) (*pb.Callback, error) {
	var f frame.Frame
	if err := c.await(func() (ok bool) {
		ok = len(c.callbacks) > 0
		if ok {
			f, c.callbacks[0], c.callbacks = c.callbacks[0], frame.Frame{}, c.callbacks[1:]
		}
		return ok
	}); err != nil {
		return nil, err
	}
	if answer {
		c.Send(frame.CallbackResponse, nil, f.Number)
	}
	callback := &pb.Callback{}
	return callback, proto.Unmarshal(f.Data, callback)
}

// Unread counts the callbacks that wait for Next.
func (c *Client) Unread() (n int) {
	c.locked(func() { n = len(c.callbacks) })
	return n
}

// Terminate ends the session politely.
func (c *Client) Terminate() error {
	c.Send(frame.Terminate, nil)
	<-c.done
	if !errors.Is(context.Cause(c.ctx), errTerminated) {
		return context.Cause(c.ctx)
	}
	return nil
}

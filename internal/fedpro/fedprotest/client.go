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

	"github.com/p2pfed/p2pfed/internal/fedpro"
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
	history []fedpro.Frame
	keeps   int

	mu        sync.Mutex
	changed   sync.Cond
	heard     uint32
	responses map[uint32]fedpro.Frame
	callbacks []fedpro.Frame
	resumes   int
}

// ErrRefused is wrapped, with the status, if the server refuses a session or a resume.
var ErrRefused = errors.New("refused")

// Dial starts a session, which ends with ctx.
func Dial(ctx context.Context, dial Dialer) (*Client, error) {
	c := &Client{dial: dial, keeps: resendable, done: make(chan struct{}), heard: fedpro.None, responses: map[uint32]fedpro.Frame{}}
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	c.changed.L = &c.mu
	in, status, err := c.greet(fedpro.Frame{Heard: fedpro.None, Type: fedpro.NewSession, Words: []uint32{fedpro.ProtocolVersion}})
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

// Resumes counts them.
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
func ReadFrame(r io.Reader) (fedpro.Frame, error) {
	return fedpro.ReadFrame(r, func(uint32) uint32 { return math.MaxInt32 })
}

func (c *Client) greet(first fedpro.Frame) (in *bufio.Reader, status fedpro.Frame, err error) {
	conn, err := c.dial(c.ctx)
	if err != nil {
		return nil, status, err
	}
	context.AfterFunc(c.ctx, func() { conn.Close() })
	c.conn, in = conn, bufio.NewReader(conn)
	_, _ = conn.Write(first.Encode()) // the answer fails too if this does
	if status, err = ReadFrame(in); err == nil && status.Words[0] != fedpro.StatusAccepted {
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
			case fedpro.Callback:
				c.heard, c.callbacks = f.Number, append(c.callbacks, f)
			case fedpro.CallResponse, fedpro.HeartbeatReply:
				if _, again := c.responses[f.Words[0]]; again {
					c.cancel(fmt.Errorf("frame %d has been answered twice", f.Words[0]))
				}
				if c.responses[f.Words[0]] = f; f.Type == fedpro.CallResponse {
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
		oldest := uint32(fedpro.None)
		if len(c.history) > 0 {
			oldest = c.history[0].Number
		}
		in, status, err := c.greet(fedpro.Frame{Number: fedpro.None, Session: c.id, Heard: c.heard, Type: fedpro.Resume, Words: []uint32{c.heard, oldest}})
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
	if after != fedpro.None && !slices.ContainsFunc(c.history, func(f fedpro.Frame) bool { return f.Number == after }) {
		c.cancel(fmt.Errorf("it cannot rewind to frame %d", after))
	}
	for _, f := range c.history {
		if after == fedpro.None || f.Number > after {
			_, _ = c.conn.Write(f.Encode()) // the reader will resume
		}
	}
}

// Send numbers and writes a frame.
func (c *Client) Send(t fedpro.FrameType, data []byte, words ...uint32) (number uint32) {
	c.sending.Lock()
	defer c.sending.Unlock()
	c.sent++
	f := fedpro.Frame{Number: c.sent, Session: c.id, Type: t, Words: words, Data: data}
	c.mu.Lock()
	f.Heard = c.heard
	c.mu.Unlock()
	if t == fedpro.Call || t == fedpro.CallbackResponse {
		c.history = append(c.history[max(0, len(c.history)+1-c.keeps):], f)
	}
	_, _ = c.conn.Write(f.Encode()) // the reader will resume
	return f.Number
}

// Answer waits for that to a call or a heartbeat.
func (c *Client) Answer(number uint32) (f fedpro.Frame, err error) {
	err = c.await(func() (ok bool) {
		if f, ok = c.responses[number]; ok {
			c.responses[number] = fedpro.Frame{}
		}
		return ok
	})
	return f, err
}

// Exception is a call's.
type Exception struct{ *pb.Exception }

func (e Exception) Error() string { return e.Name + ": " + e.Details }

// NameOf returns that of the exception in an error, if there is one.
func NameOf(err error) string {
	e, _ := errors.AsType[Exception](err)
	return e.GetName()
}

// Result waits for that of a call.
func (c *Client) Result(number uint32) (*pb.Result, error) {
	result := &pb.Result{}
	f, err := c.Answer(number)
	if err = errors.Join(err, proto.Unmarshal(f.Data, result)); result.GetException() != nil {
		err = Exception{result.GetException()}
	}
	return result, err
}

// Next waits for a callback, and answers it.
func (c *Client) Next() (*pb.Callback, error) { return c.Evoke(true) }

// Evoke is Next with a choice. The library sends no answer if the handler throws.
func (c *Client) Evoke(answer bool) (*pb.Callback, error) {
	var f fedpro.Frame
	if err := c.await(func() (ok bool) {
		if ok = len(c.callbacks) > 0; ok {
			f, c.callbacks[0], c.callbacks = c.callbacks[0], fedpro.Frame{}, c.callbacks[1:]
		}
		return ok
	}); err != nil {
		return nil, err
	}
	if answer {
		c.Send(fedpro.CallbackResponse, nil, f.Number)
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
	c.Send(fedpro.Terminate, nil)
	if <-c.done; !errors.Is(context.Cause(c.ctx), errTerminated) {
		return context.Cause(c.ctx)
	}
	return nil
}

package connection

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

const id, grace = 9, time.Minute

// bench is a connection whose session, client and clock are the test.
type bench struct {
	*Connection
	t      *testing.T
	now    time.Time
	socket *fakeSocket
}

type fakeSocket struct{ readable, closed bool }

func (*fakeSocket) Writable()   {}
func (s *fakeSocket) Readable() { s.readable = true }
func (s *fakeSocket) Close()    { s.closed = true }

func unopened(t *testing.T, limits Limits) *bench {
	b := &bench{t: t, now: time.Unix(1, 0)}
	b.Connection = New(Config{ID: id, Grace: grace, Limits: limits, Now: func() time.Time { return b.now }, Wake: func() {}, Logger: slog.New(slog.DiscardHandler)})
	b.Admit()
	return b
}

func opened(t *testing.T, limits Limits) *bench {
	b := unopened(t, limits)
	b.Open()
	b.socket = &fakeSocket{}
	b.check(b.Attach(b.socket, frame.Frame{Type: frame.NewSession}))
	b.wantWritten("2#0[0]")
	return b
}

func (b *bench) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) resume(heard, oldest uint32) error {
	s := &fakeSocket{}
	err := b.Attach(s, frame.Frame{Type: frame.Resume, Words: []uint32{heard, oldest}})
	if err == nil {
		b.socket = s
	}
	return err
}

func (b *bench) call(number, heard uint32, data string) {
	b.t.Helper()
	b.check(b.Receive(b.socket, frame.Frame{Session: id, Type: frame.Call, Number: number, Heard: heard, Data: []byte(data)}))
}

func (b *bench) wantTaken(want string) Batch {
	b.t.Helper()
	batch, _ := b.Take(Demand{}, b.now)
	var got []string
	for _, in := range batch.Inputs {
		got = append(got, fmt.Sprintf("%d#%d%.5s", in.Kind, in.Number, in.Data))
	}
	if strings.Join(got, " ") != want {
		b.t.Fatalf("the session took %q, want %q", got, want)
	}
	return batch
}

// wantWritten has TYPE#NUMBER[WORDS]DATA for each frame.
func (b *bench) wantWritten(want string) {
	b.t.Helper()
	var got []string
	for batch := b.Next(b.socket, nil); len(batch) > 0; batch = b.Next(b.socket, nil) {
		for _, data := range batch {
			f, err := frame.Read(bytes.NewReader(data), func(size uint32) uint32 { return size })
			b.check(err)
			got = append(got, fmt.Sprintf("%d#%d%v%s", f.Type, f.Number%frame.None, f.Words, f.Data))
		}
	}
	if strings.Join(got, " ") != want {
		b.t.Fatalf("the socket wrote %q, want %q", got, want)
	}
}

func callbacks(texts ...string) (outputs []Output) {
	for _, text := range texts {
		outputs = append(outputs, Output{Type: frame.Callback, Data: []byte(text)})
	}
	return outputs
}

func TestACallThatComesAgainIsTakenOnce(t *testing.T) {
	b := opened(t, DefaultLimits)
	const top = frame.None - 1
	b.call(top, frame.None, "a")
	b.call(0, frame.None, "b") // the numbers wrap
	old := b.socket
	b.check(b.resume(frame.None, top))
	b.wantWritten("11#0[0 0]")
	b.call(top, frame.None, "a")
	b.call(0, frame.None, "b")
	b.call(5, frame.None, "c") // heartbeats may have been lost in between
	b.wantTaken(fmt.Sprintf("0#%da 0#0b 0#5c", top))
	if err := b.Receive(old, frame.Frame{Session: id, Type: frame.Call, Number: 6}); !errors.Is(err, ErrDetached) || !old.closed {
		t.Errorf("the old socket got %v, and is closed: %v", err, old.closed)
	}
}

func TestFramesLeaveOnceReleasedAndAgainAfterAResume(t *testing.T) {
	b := opened(t, DefaultLimits)
	first := b.Send([]Output{{Type: frame.CallResponse, To: 7, Data: []byte("a")}, {Type: frame.HeartbeatReply, To: 8}, {Type: frame.Callback, Data: []byte("b")}}, 0)
	second := b.Send(callbacks("c"), 0)
	b.wantWritten("")
	b.Release(first)
	b.wantWritten("21#1[7]a 4#2[8] 22#3[]b")
	if err := b.resume(4, frame.None); !errors.Is(err, ErrBehind) {
		t.Errorf("a client that has an unreleased frame got %v", err)
	}
	b.check(b.resume(1, frame.None))
	b.Release(second)
	b.wantWritten(fmt.Sprintf("11#0[0 %d] 22#3[]b 22#4[]c", frame.None))
	if !b.Drained() {
		t.Error("it is not drained")
	}
}

func TestAConnectionThatIsRebuiltElsewhereHasTheSameFrames(t *testing.T) {
	b := opened(t, DefaultLimits)
	b.call(1, frame.None, "a")
	b.wantTaken("0#1a")
	b.Send(callbacks("x"), 0)
	state := b.Save()
	b.call(2, frame.None, "b")
	batch := b.wantTaken("0#2b")
	b.Send(callbacks("y"), 0)
	b.call(3, frame.None, "lost")

	heir := unopened(t, DefaultLimits)
	heir.Restore(state)
	heir.Repeat(batch)
	heir.Release(heir.Send(callbacks("y"), 0))
	heir.Open()
	if got, want := heir.Save().Frames, b.Save().Frames; !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("it has %x, want %x", got, want)
	}
	heir.check(heir.resume(1, 1))
	heir.wantWritten("11#0[0 2] 22#2[]y")
}

func TestAClientThatHasKeptTooFewFramesIsGivenUp(t *testing.T) {
	b := opened(t, DefaultLimits)
	b.call(1, frame.None, "a")
	if err := b.resume(frame.None, 2); !errors.Is(err, ErrShortHistory) || !strings.Contains(err.Error(), "by 1 at least") {
		t.Errorf("got %v", err)
	}
	b.wantTaken("0#1a 5#0")
}

func TestTheHistoryHasALimit(t *testing.T) {
	limits := DefaultLimits
	limits.History = frame.HeaderSize
	b := opened(t, limits)
	b.Release(b.Send(callbacks("x", "y", "z"), 0))
	b.wantWritten("22#1[]x 22#2[]y 22#3[]z")
	if err := b.resume(1, frame.None); !errors.Is(err, ErrShortHistory) {
		t.Errorf("got %v", err)
	}
	b.check(b.resume(2, frame.None))
}

// A node that was suspended, or slow to take the session over, acts on a Resume that its client has given up.
func TestAnOldResumeDoesNoHarm(t *testing.T) {
	b := opened(t, DefaultLimits)
	b.Release(b.Send(callbacks("x", "y"), 0))
	b.wantWritten("22#1[]x 22#2[]y")
	b.call(1, 2, "a")
	if err := b.resume(1, frame.None); err == nil {
		t.Error("it was accepted")
	}
	b.call(2, 2, "b")
	b.wantTaken("0#1a 0#2b")
}

func TestAClientIsNotReadFarAheadOfTheJournal(t *testing.T) {
	limits := DefaultLimits
	limits.Uncommitted = overhead
	b := opened(t, limits)
	b.call(1, frame.None, "a")
	b.wantTaken("0#1a")
	mark := b.Send(nil, 0)
	if limit := b.ReadLimit(b.socket, 30); limit != 0 || b.socket.readable {
		t.Fatalf("it may send %d bytes", limit)
	}
	b.Release(mark)
	if limit := b.ReadLimit(b.socket, 30); limit != frame.MaxSize || !b.socket.readable {
		t.Errorf("after the commit it may send %d bytes, and has been told: %v", limit, b.socket.readable)
	}
}

func TestAClientThatStaysAwayIsGivenUp(t *testing.T) {
	b := opened(t, DefaultLimits)
	b.now = b.now.Add(time.Hour)
	b.Detach(b.socket, nil)
	b.now = b.now.Add(grace - time.Second)
	b.Tick()
	b.wantTaken("")
	if left, away := b.Away(); !away || left != time.Second {
		t.Errorf("it has %v left", left)
	}
	b.now = b.now.Add(time.Second)
	b.Tick()
	b.Tick()
	b.wantTaken("5#0")
}

func TestAClientThatDoesNotReadIsExpelledOnlyIfOthersWait(t *testing.T) {
	for _, blocking := range []bool{false, true} {
		b := opened(t, DefaultLimits)
		b.Release(b.Send(callbacks("x"), 0))
		b.Next(b.socket, nil) // which it never finishes writing
		b.Take(Demand{Blocking: blocking}, b.now)
		batch, _ := b.Take(Demand{Blocking: blocking}, b.now.Add(2*stallTime))
		if expelled := len(batch.Inputs) == 1 && batch.Inputs[0].Kind == Expel; expelled != blocking {
			t.Errorf("with blocking %v the session took %v", blocking, batch.Inputs)
		}
	}
}

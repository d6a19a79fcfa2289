package fedpro

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// A session that has ended has its journal removed, and a resume of it is refused.
func TestOnlyAFullJournalEndsItsSession(t *testing.T) {
	srv := &Server{cfg: Config{Logger: slog.New(slog.DiscardHandler)}}
	for why, ends := range map[error]bool{journal.ErrFull: true, pool.ErrSuperseded: false} {
		s := srv.newSession(1)
		if s.owner().Lost(fmt.Errorf("its journal cannot be written: %w", why)); errors.Is(s.err, errEnded) != ends {
			t.Errorf("after %q the session has %q", why, s.err)
		}
	}
}

func TestCallbacksFollowTheAnswers(t *testing.T) {
	var u unanswered
	last, start := uint64(0), time.Now()
	// offer sends as many callbacks as one record allows.
	offer := func(at time.Duration, size int, unread bool) (n int) {
		for room := u.room(start.Add(at), unread); n < room && n*size < pumpBytes; n++ {
			last++
			u.add(last, make([]byte, size))
		}
		return n
	}
	want := func(what string, got, want int) {
		t.Helper()
		if got != want {
			t.Fatalf("%s: %d callbacks went, want %d", what, got, want)
		}
	}
	want("at first", offer(0, 50, false), 1536) // a client can send all their answers again
	want("without an answer", offer(0, 50, false), 0)
	u.answer(300)
	want("after an answer that skips some", offer(time.Second, 50, false), 300)
	want("again without", offer(time.Second, 50, false), 0)
	megabytes := 0
	for offer(3*time.Second, 1<<20, false) > 0 {
		megabytes++
	}
	want("to a client that does not evoke", megabytes, 16)
	probes := 0
	for at := 3 * time.Second; at < time.Hour; at += 100 * time.Millisecond {
		probes += offer(at, 1<<20, false)
	}
	want("in its next hour", probes, 11)
	want("while its answers are unread", offer(time.Hour, 1<<20, true), 1)
	u.answer(last)
	want("once it has caught up", offer(time.Hour, 50, false), 1536)
}

func stored(b *base) []byte {
	var data bytes.Buffer
	w := bufio.NewWriter(&data)
	b.store(w)
	_ = w.Flush() // a buffer takes everything
	return data.Bytes()
}

func FuzzReadBase(f *testing.F) {
	idle := stored(&base{view: []byte("view"), calls: []input{{inputCall, 7, []byte("call")}, {kind: inputTerminate}}, frames: [][]byte{(&Frame{Type: Callback}).Encode()}})
	f.Add(idle)
	f.Add(append(idle, "\x02{}\x0d[{\"Stamp\":5}]\x04body\x00\x00\x00\x00\x04[{}]\x05batch\x00\x00"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		b, err := readBase(bytes.NewReader(data))
		if err != nil {
			return
		}
		if again, err := readBase(bytes.NewReader(stored(b))); err != nil || !reflect.DeepEqual(b, again) {
			t.Fatalf("%+v came back as %+v, %v", b, again, err)
		}
	})
}

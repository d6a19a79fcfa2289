package logqueue

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
)

func TestALogThatIsNotReadDropsAndCounts(t *testing.T) {
	for name, c := range map[string]struct {
		text string
		kept int
	}{
		"many records":  {"short", 1 + maxRecords},
		"large records": {strings.Repeat("x", maxBytes/100), 100},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r, w := io.Pipe()
				h := New(slog.NewTextHandler(w, nil))
				log, total := slog.New(h).With("node", "a"), c.kept+50
				for range total {
					log.Info(c.text)
					synctest.Wait()
				}
				go func() { h.Close(); w.Close() }()
				kept, last := 0, ""
				for lines := bufio.NewScanner(r); lines.Scan(); {
					last = lines.Text()
					if strings.HasSuffix(last, c.text+" node=a") {
						kept++
					}
				}
				if kept != c.kept || h.Dropped() != 50 || !strings.HasSuffix(last, fmt.Sprint("dropped=", 50)) {
					t.Errorf("%d of %d are kept and %d counted; the last line is %.200s", kept, total, h.Dropped(), last)
				}
			})
		})
	}
}

func TestCloseLeavesALogThatIsStuckOrBroken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		h := New(slog.NewTextHandler(w, nil))
		slog.New(h).Info("one")
		slog.New(h).Info("two")
		slog.New(h.From(slog.LevelError)).Warn("too low")
		h.Close()
		r.Close()
		synctest.Wait()
		if h.Dropped() != 2 {
			t.Errorf("%d records are counted as dropped", h.Dropped())
		}
	})
}

func TestAWriterDropsOnlyWhileItsReaderHasStopped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, pipe := io.Pipe()
		w, read := NewWriter(pipe), make(chan []byte)
		fmt.Fprint(w, "stuck")
		fmt.Fprint(w, "lost")
		go func() { text, _ := io.ReadAll(r); read <- text }()
		synctest.Wait()
		fmt.Fprint(w, "again")
		pipe.Close()
		if text := string(<-read); !strings.HasPrefix(text, "stuck\n[4 bytes") || !strings.HasSuffix(text, "]\nagain") {
			t.Errorf("the reader gets %q", text)
		}
	})
}

package wire

import (
	"bytes"
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
)

type sample struct {
	Header Header
	Key    vtime.Key
	Word   uint64
	Flag   bool
	Text   string
}

func TestRoundTripAndTruncation(t *testing.T) {
	read := func(b []byte) (sample, error) {
		r := NewReader(b)
		s := sample{r.Header(), r.Key(), r.Word(), r.Bool(), string(r.Bytes())}
		return s, r.Close()
	}
	rapid.Check(t, func(t *rapid.T) {
		s := rapid.Make[sample]().Draw(t, "sample")
		b := AppendBytes(AppendBool(AppendWord(AppendKey(s.Header.Append(nil), s.Key), s.Word), s.Flag), []byte(s.Text))
		if got, err := read(b); err != nil || got != s {
			t.Fatalf("got %+v, %v", got, err)
		}
		padded := append(bytes.Clone(b), 0)
		for n := range len(padded) + 1 {
			if _, err := read(padded[:n]); n != len(b) && !errors.Is(err, ErrMalformed) {
				t.Fatalf("%d bytes in place of %d give %v", n, len(b), err)
			}
		}
	})
}

func TestValuesOutOfRange(t *testing.T) {
	for name, c := range map[string]struct {
		input []byte
		read  func(*Reader)
	}{
		"varint": {bytes.Repeat([]byte{0xff}, 11), func(r *Reader) { r.Uint() }},
		"uint32": {AppendUint(nil, uint64(1<<32)), func(r *Reader) { r.Uint32() }},
		"bool":   {[]byte{2, 1}, func(r *Reader) { r.Bool() }},
		"count":  {[]byte{3, 1, 1}, func(r *Reader) { r.Count() }},
		"bytes":  {AppendUint(nil, uint64(1<<63)), func(r *Reader) { r.Bytes() }},
	} {
		r := NewReader(c.input)
		c.read(&r)
		if r.Err() == nil || r.More() || r.Uint() != 0 {
			t.Errorf("%s: the reader goes on", name)
		}
	}
	if r := NewReader([]byte{2, 1, 1}); r.Count() != 2 {
		t.Error("a count that just fits is refused")
	}
}

package results

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

var (
	oneGroup  = &plan.Plan{Groups: []plan.Group{{Range: plan.Range{Entities: 4}}}}
	twoGroups = &plan.Plan{Time: vtime.Float, Groups: []plan.Group{
		{Name: "a", Range: plan.Range{Entities: 2}}, {Name: `"b"`, Range: plan.Range{First: 2, Entities: 2}},
	}}
)

func record(time vtime.Time, entity uint32, data string) []byte {
	return Record{vtime.Key{Time: time, Sender: entity}, entity, []byte(data)}.Append(nil)
}

// pieces serves records in pieces of a size that ignores their edges.
func pieces(size int, records ...[]byte) Stream {
	rest := bytes.NewBuffer(bytes.Join(records, nil))
	return func() ([]byte, error) {
		if rest.Len() == 0 {
			return nil, io.EOF
		}
		return rest.Next(size), nil
	}
}

func TestWriteMergesUpToTheFloor(t *testing.T) {
	const want = `{"time":1,"entity":3,"data":"c"}
{"time":2,"entity":0,"data":"z"}
{"time":2,"entity":0,"data":"a"}
{"time":2,"entity":2,"data":{}}
`
	for size := 1; size < 60; size++ {
		var out strings.Builder
		totals, err := Write(&out, oneGroup, History{Floor: vtime.Key{Time: 9}, Streams: []Stream{
			pieces(size, record(1, 3, `"c"`), record(2, 2, `{}`)),
			pieces(size),
			pieces(size, record(2, 0, `"z"`), record(2, 0, `"a"`), record(9, 0, `1`)),
		}})
		if err != nil || out.String() != want || totals.Records != 4 || totals.Digest != fmt.Sprintf("%x", sha256.Sum256([]byte(want))) {
			t.Fatalf("pieces of %d give %+v, %v and\n%s", size, totals, err, &out)
		}
	}
}

func TestLinesNameTheGroupIfThereAreSeveral(t *testing.T) {
	var out strings.Builder
	_, err := Write(&out, twoGroups, History{Floor: vtime.End, Streams: []Stream{pieces(99, record(vtime.FromFloat(0.5), 3, "1"))}})
	if want := `{"time":0.5,"federate":"\"b\"","entity":1,"data":1}` + "\n"; err != nil || out.String() != want {
		t.Errorf("got %s, %v", &out, err)
	}
}

func TestTheLargestRecordFits(t *testing.T) {
	large := Record{vtime.Key{Depth: math.MaxUint32, Sender: math.MaxUint32, Seq: math.MaxUint64}, 0, make([]byte, MaxRecord)}
	if totals, err := Write(io.Discard, oneGroup, History{Floor: vtime.End, Streams: []Stream{pieces(MaxRecord+1, large.Append(nil))}}); err != nil || totals.Records != 1 {
		t.Errorf("got %+v, %v", totals, err)
	}
}

func TestDamagedStreamsAreErrors(t *testing.T) {
	for name, stream := range map[string]Stream{
		"cut short":      pieces(5, record(1, 0, "1"), record(2, 0, "1")[:9]),
		"unknown entity": pieces(5, record(1, 4, "1")),
		"out of order":   pieces(5, record(2, 0, "1"), record(1, 0, "1")),
		"not a time":     pieces(5, record(vtime.FromFloat(math.NaN()), 0, "1")),
		"endless record": func() ([]byte, error) { return bytes.Repeat([]byte{0xff}, 1<<16), nil },
		"unreadable":     func() ([]byte, error) { return nil, errors.New("no copy is left") },
	} {
		if _, err := Write(io.Discard, twoGroups, History{Floor: vtime.End, Streams: []Stream{stream}}); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestAFailedWriteIsAnError(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	if _, err := Write(w, oneGroup, History{Floor: vtime.End, Streams: []Stream{pieces(99, record(1, 0, "1"))}}); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}

func FuzzWrite(f *testing.F) {
	f.Add(append(record(1, 0, "1"), record(3, 1, `{"a":2}`)...), record(2, 3, "[]"), uint8(4))
	f.Fuzz(func(t *testing.T, a, b []byte, size uint8) {
		whole, wholeErr := Write(io.Discard, twoGroups, History{Floor: vtime.End, Streams: []Stream{pieces(len(a), a), pieces(len(b), b)}})
		split, splitErr := Write(io.Discard, twoGroups, History{Floor: vtime.End, Streams: []Stream{pieces(1+int(size), a), pieces(1+int(size), b)}})
		if whole.Digest != split.Digest || (wholeErr == nil) != (splitErr == nil) {
			t.Fatalf("whole: %+v, %v; in pieces: %+v, %v", whole, wholeErr, split, splitErr)
		}
	})
}

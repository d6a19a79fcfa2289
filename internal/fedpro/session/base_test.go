package session

import (
	"bufio"
	"bytes"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

func written(write func(*bufio.Writer)) []byte {
	var data bytes.Buffer
	w := bufio.NewWriter(&data)
	write(w)
	_ = w.Flush() // a buffer takes everything
	return data.Bytes()
}

var someInputs = []connection.Input{{Kind: connection.Call, Number: 7, Data: []byte("call")}, {Kind: connection.Terminate}}

func FuzzReadBase(f *testing.F) {
	idle := written((&base{view: []byte("view"), calls: someInputs, Connection: connection.State{Sent: 1, Frames: [][]byte{(&frame.Frame{Type: frame.Callback}).Encode()}}}).store)
	f.Add(idle)
	f.Add(append(idle, "{\"Format\":2,\"Image\":{}}\n\x0d[{\"Stamp\":5}]\x04body\x00\x00\x00\x00\x04[{}]\x05batch\x00\x00"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		b, err := readBase(bytes.NewReader(data))
		if err != nil {
			return
		}
		if again, err := readBase(bytes.NewReader(written(b.store))); err != nil || !reflect.DeepEqual(b, again) {
			t.Fatalf("%+v came back as %+v, %v", b, again, err)
		}
	})
}

func TestABaseOfAnotherReleaseIsRefused(t *testing.T) {
	data := written(func(w *bufio.Writer) { wire.WriteBytes(w, []byte(`{"version":[1,1],"id":5}`)) })
	if _, err := readBase(bytes.NewReader(data)); err == nil || !strings.Contains(err.Error(), "another release") {
		t.Errorf("it gave %v", err)
	}
}

func FuzzReadRecord(f *testing.F) {
	f.Add((&record{now: time.Unix(5, 6), sum: 7, moved: true, entries: [][]byte{{1, 2}}, client: connection.Batch{Inputs: someInputs, Room: 9}}).append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := readRecord(data)
		if err != nil {
			return
		}
		if again, err := readRecord(r.append(nil)); err != nil || !reflect.DeepEqual(r, again) {
			t.Fatalf("%+v came back as %+v, %v", r, again, err)
		}
	})
}

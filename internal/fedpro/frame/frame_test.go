package frame

import (
	"bytes"
	"testing"
)

func FuzzRead(f *testing.F) {
	f.Add((&Frame{Heard: None, Type: NewSession, Words: []uint32{1}}).Encode())
	f.Add((&Frame{Number: None, Session: 9, Type: Resume, Words: []uint32{4, 1}}).Encode())
	f.Add(append((&Frame{Number: 1, Type: Call, Data: []byte{1<<3 | 2, 0}}).Encode(), 0xff, 0xff))
	f.Add([]byte("POST / HTTP/1.1\r\nHost: localhost\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		const limit = 256
		for in := bytes.NewReader(data); ; {
			rest := data[len(data)-in.Len():]
			frame, err := Read(in, func(uint32) uint32 { return limit })
			if read := rest[:len(rest)-in.Len()]; len(read) > limit {
				t.Fatalf("it has read %d bytes", len(read))
			} else if err != nil {
				return
			} else if !bytes.Equal(frame.Encode(), read) {
				t.Fatalf("%x was read as %+v", read, frame)
			}
		}
	})
}

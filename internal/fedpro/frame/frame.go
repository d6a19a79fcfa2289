// Package frame encodes the frames of the Federate Protocol of IEEE 1516.1-2025.
package frame

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// Type says what a frame's body is.
type Type uint32

// The standard's types.
const (
	NewSession       Type = 1
	NewSessionStatus Type = 2
	Heartbeat        Type = 3
	HeartbeatReply   Type = 4
	Terminate        Type = 5
	Terminated       Type = 6
	Resume           Type = 10
	ResumeStatus     Type = 11
	Call             Type = 20
	CallResponse     Type = 21
	Callback         Type = 22
	CallbackResponse Type = 23
)

// Resent reports whether frames of the type are sent again after a resume.
func (t Type) Resent() bool { return t >= Call }

// The statuses of a new session and of a resume.
const (
	StatusAccepted       = 0
	StatusWrongVersion   = 1
	StatusNoResources    = 2
	StatusUnknownSession = 1
	StatusShortHistory   = 2
)

const (
	// ProtocolVersion is the body of NewSession.
	ProtocolVersion = 1
	// None stands for no sequence number. The others are below it, and wrap.
	None = 1 << 31
	// HeaderSize is the bytes before a frame's body.
	HeaderSize = 24
	// MaxSize is the most bytes in a client's frame.
	MaxSize = 64 << 20
	// MaxUnadmitted is the most until the client has been admitted.
	MaxUnadmitted = 64 << 10
)

// Ahead returns how far sequence number a is after b, or before it if negative.
func Ahead(a, b uint32) int32 { return int32((a-b)<<1) >> 1 }

// Frame is a message of the protocol.
type Frame struct {
	Number  uint32
	Session uint64
	// Heard is the number of the last frame of a resent type that its sender has received.
	Heard uint32
	Type  Type
	// Words start the body.
	Words []uint32
	Data  []byte
}

// bodyWords has the number of words in each type's body. Only resent types have data after them.
var bodyWords = map[Type]int{
	NewSession: 1, NewSessionStatus: 1, Heartbeat: 0, HeartbeatReply: 1, Terminate: 0, Terminated: 0,
	Resume: 2, ResumeStatus: 2, Call: 0, CallResponse: 1, Callback: 0, CallbackResponse: 1,
}

// Encode returns the frame's bytes.
func (f *Frame) Encode() []byte {
	size := HeaderSize + 4*len(f.Words) + len(f.Data)
	b := binary.BigEndian.AppendUint32(make([]byte, 0, size), uint32(size))
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(b, f.Number), f.Session)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, f.Heard), uint32(f.Type))
	for _, word := range f.Words {
		b = binary.BigEndian.AppendUint32(b, word)
	}
	return append(b, f.Data...)
}

// TypeOf reads an encoded frame's type.
func TypeOf(frame []byte) Type { return Type(binary.BigEndian.Uint32(frame[HeaderSize-4:])) }

// Malformed is a fault of the other side, and not of the connection.
type Malformed string

func (m Malformed) Error() string { return string(m) }

// Malformedf formats a Malformed.
func Malformedf(format string, args ...any) error { return Malformed(fmt.Sprintf(format, args...)) }

// Read reads one frame. Limit returns the most bytes that it may have, given those that it claims.
func Read(r io.Reader, limit func(claimed uint32) uint32) (f Frame, err error) {
	var head [HeaderSize]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return f, err
	}
	size := binary.BigEndian.Uint32(head[:])
	f = Frame{Number: binary.BigEndian.Uint32(head[4:]), Session: binary.BigEndian.Uint64(head[8:]), Heard: binary.BigEndian.Uint32(head[16:]), Type: TypeOf(head[:])}
	words, known := bodyWords[f.Type]
	if !known {
		return f, Malformedf("a frame has the unknown type %d; is this a client of the Federate Protocol?", f.Type)
	}
	if least := uint32(HeaderSize + 4*words); size < least || size > least && !f.Type.Resent() {
		return f, Malformedf("a frame of type %d cannot have %d bytes", f.Type, size)
	}
	if most := limit(size); size > most {
		return f, Malformedf("a frame has %d bytes, and the limit is %d", size, most)
	}
	if f.Data, err = wire.ReadGradually(r, nil, int(size-HeaderSize)); err != nil {
		return f, err
	}
	for range words {
		f.Words, f.Data = append(f.Words, binary.BigEndian.Uint32(f.Data)), f.Data[4:]
	}
	return f, nil
}

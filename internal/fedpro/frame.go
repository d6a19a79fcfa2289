package fedpro

import (
	"encoding/binary"
	"fmt"
	"io"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// FrameType says what a frame's body is.
type FrameType uint32

// The standard's types.
const (
	NewSession       FrameType = 1
	NewSessionStatus FrameType = 2
	Heartbeat        FrameType = 3
	HeartbeatReply   FrameType = 4
	Terminate        FrameType = 5
	Terminated       FrameType = 6
	Resume           FrameType = 10
	ResumeStatus     FrameType = 11
	Call             FrameType = 20
	CallResponse     FrameType = 21
	Callback         FrameType = 22
	CallbackResponse FrameType = 23
)

// resent reports whether frames of the type are sent again after a resume.
func (t FrameType) resent() bool { return t >= Call }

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

	headerSize = 24
	// MaxFrame is the most bytes in a client's frame, and maxStrangerFrame until it is admitted.
	MaxFrame         = 64 << 20
	maxStrangerFrame = 64 << 10
)

// ahead returns how far sequence number a is after b, or before it if negative.
func ahead(a, b uint32) int32 { return int32((a-b)<<1) >> 1 }

// Frame is a message of the protocol.
type Frame struct {
	Number  uint32
	Session uint64
	// Heard is the number of the last frame of a resent type that its sender has received.
	Heard uint32
	Type  FrameType
	// Words start the body.
	Words []uint32
	Data  []byte
}

// shapes has the number of words in each type's body. Only resent types have data after them.
var shapes = map[FrameType]int{
	NewSession: 1, NewSessionStatus: 1, Heartbeat: 0, HeartbeatReply: 1, Terminate: 0, Terminated: 0,
	Resume: 2, ResumeStatus: 2, Call: 0, CallResponse: 1, Callback: 0, CallbackResponse: 1,
}

// Encode returns the frame's bytes.
func (f *Frame) Encode() []byte {
	size := headerSize + 4*len(f.Words) + len(f.Data)
	b := binary.BigEndian.AppendUint32(make([]byte, 0, size), uint32(size))
	b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(b, f.Number), f.Session)
	b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, f.Heard), uint32(f.Type))
	for _, word := range f.Words {
		b = binary.BigEndian.AppendUint32(b, word)
	}
	return append(b, f.Data...)
}

// typeOf reads an encoded frame's type.
func typeOf(frame []byte) FrameType { return FrameType(binary.BigEndian.Uint32(frame[headerSize-4:])) }

// malformed is a fault of the other side, and not of the connection.
type malformed string

func (m malformed) Error() string { return string(m) }

func malformedf(format string, args ...any) error { return malformed(fmt.Sprintf(format, args...)) }

// ReadFrame reads one frame. Limit returns the most bytes that it may have, given those that it claims.
func ReadFrame(r io.Reader, limit func(claimed uint32) uint32) (f Frame, err error) {
	var head [headerSize]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return f, err
	}
	size := binary.BigEndian.Uint32(head[:])
	f = Frame{Number: binary.BigEndian.Uint32(head[4:]), Session: binary.BigEndian.Uint64(head[8:]), Heard: binary.BigEndian.Uint32(head[16:]), Type: typeOf(head[:])}
	words, known := shapes[f.Type]
	if least := uint32(headerSize + 4*words); !known {
		return f, malformedf("a frame has the unknown type %d; is this a client of the Federate Protocol?", f.Type)
	} else if size < least || size > least && !f.Type.resent() {
		return f, malformedf("a frame of type %d cannot have %d bytes", f.Type, size)
	} else if most := limit(size); size > most {
		return f, malformedf("a frame has %d bytes, and the limit is %d", size, most)
	}
	if f.Data, err = wire.ReadGradually(r, nil, int(size-headerSize)); err != nil {
		return f, err
	}
	for range words {
		f.Words, f.Data = append(f.Words, binary.BigEndian.Uint32(f.Data)), f.Data[4:]
	}
	return f, nil
}

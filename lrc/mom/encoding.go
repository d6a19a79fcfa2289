package mom

import (
	"encoding/binary"
	"math"
	"strings"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

const managerPrefix = "HLAinteractionRoot.HLAmanager."

// fields are values by the name of their attribute or parameter.
type fields = map[string]any

// builtIn takes the result of looking up a name that every model has.
func builtIn[T any](thing T, err error) T {
	if err != nil {
		panic(err)
	}
	return thing
}

func federateBytes(h execution.Handle) []byte { return binary.BigEndian.AppendUint32(nil, uint32(h)) }
func handleBytes[H ~uint64](h H) []byte       { return binary.BigEndian.AppendUint64(nil, uint64(h)) }

func handleList[H ~uint64](handles []H) [][]byte {
	list := make([][]byte, len(handles))
	for i, h := range handles {
		list[i] = handleBytes(h)
	}
	return list
}

// timeBytes is the encoding of HLAfloat64Time or HLAinteger64Time, and empty for Untimed.
func timeBytes(t service.Time) []byte {
	if t == service.Untimed {
		return []byte{}
	}
	return handleBytes(t.Bits())
}

// text is for what may hold a user's bytes, which HLAunicodeString could not.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

// count stops at the most that HLAcount holds.
func count(n uint64) int32 { return int32(min(n, math.MaxInt32)) }

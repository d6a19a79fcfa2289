package message

import (
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// UpdateRequest asks for the attributes of an object, or of all objects of a class in an area.
type UpdateRequest struct {
	Object     execution.Object
	Class      fom.ObjectClassHandle
	Attributes []fom.AttributeHandle
	Area       Area
	Tag        []byte
}

// Encode returns the body of an [ItemRequest].
func (q UpdateRequest) Encode() []byte {
	b := wire.AppendWord(wire.AppendUint(nil, q.Object), uint64(q.Class))
	return wire.AppendBytes(AppendArea(AppendSet(b, q.Attributes), q.Area), q.Tag)
}

// ReadUpdateRequest reads what Encode wrote.
func ReadUpdateRequest(r *wire.Reader) UpdateRequest {
	return UpdateRequest{execution.Object(r.Uint()), fom.ObjectClassHandle(r.Word()), ReadSet(r), ReadArea(r), r.Bytes()}
}

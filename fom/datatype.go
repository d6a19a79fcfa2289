package fom

import "github.com/p2pfed/p2pfed/internal/fom/datatype"

// DataType encodes and decodes values as IEEE 1516.2 lays them out.
//
//	Data type         Go types                     Decoded into an any
//	integer           any integer                  int64, or uint64 if unsigned
//	floating point    float64, float32             float64; "NaN", "+Inf", "-Inf"
//	enumeration       string, any integer, bool    its name; the number if it has none
//	HLAboolean        bool                         bool
//	character array   string                       string
//	octet array       []byte, [N]byte              []byte
//	other array       slice, array                 []any
//	fixed record      struct, map                  map[string]any
//	variant record    struct, map                  map[string]any
//
// A struct's exported fields match the record's by name, in any case, or by a
// tag such as `hla:"Name"`. `hla:"-"` skips a field, and the fields of an
// embedded struct count as its own. A variant record has a field for the
// discriminant and one for each alternative; only the selected one is used.
type DataType datatype.Type

// Name returns the type's name.
func (t *DataType) Name() string { return (*datatype.Type)(t).Name() }

// Encode returns the bytes of a value. It also takes whatever Decode stores in
// an any, before or after a trip through JSON.
func (t *DataType) Encode(value any) ([]byte, error) { return (*datatype.Type)(t).Encode(value) }

// Decode stores the value that data holds where pointer points. A pointer to
// an any gets a value that encoding/json can write.
//
// Any bytes are safe to decode: time and memory are in proportion to their
// length. After an error, part of the value may have been stored.
func (t *DataType) Decode(data []byte, pointer any) error {
	return (*datatype.Type)(t).Decode(data, pointer)
}

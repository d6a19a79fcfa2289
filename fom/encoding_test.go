package fom_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"reflect"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
)

var samples = sync.OnceValue(func() *fom.Model {
	return must(load(
		basic("Int24", "24", "endian", "Little", "encoding", "two's complement"),
		basic("Wide", "128"),
		enumeration("Shape", "HLAoctet", "Dot:0", "Line:1", "Arc:2", "Ring:3", "Blob:9"),
		record("Pair", "Tag:HLAoctet", "Value:HLAfloat64BE"),
		record("Tail", "Count:HLAinteger32BE", "Flag:HLAoctet"),
		record("Nested", "Tag:HLAoctet", "Inner:Tail", "Last:HLAinteger16BE"),
		record("Named", "Name:HLAASCIIstring", "Tag:HLAoctet", "Values:Doubles"),
		record("Held", "Tag:HLAoctet", "Figure:Figure", "Last:HLAoctet"),
		record("Tree", "Branches:Trees", "Weight:HLAinteger64BE"),
		record("Datum", "Text:CString", "Padding:To64"),
		record("Open", "Values:Rest", "Last:HLAoctet"),
		record("Wrapped", "Tag:HLAoctet", "Growing:Growing", "Last:HLAoctet"),
		array("Shorts", "HLAinteger16BE", "3", "HLAfixedArray"),
		array("Tails", "Tail", "2", "HLAfixedArray"),
		array("Doubles", "HLAfloat64BE", "Dynamic", "HLAvariableArray"),
		array("Few", "HLAinteger16BE", "[1..2]", "HLAvariableArray"),
		array("Words", "HLAASCIIstring", "Dynamic", "HLAvariableArray"),
		array("Grid", "HLAinteger16BE", "2,Dynamic", "HLAvariableArray"),
		array("Marking", "HLAASCIIchar", "4", "HLAfixedArray"),
		array("Trees", "Tree", "Dynamic", "HLAvariableArray"),
		array("Tokens", "HLAtoken", "Dynamic", "HLAvariableArray"),
		array("CString", "HLAASCIIchar", "Dynamic", "RPRnullTerminatedArray"),
		array("Rest", "Tail", "Dynamic", "RPRlengthlessArray"),
		array("Packed", "Tail", "Dynamic", "UnpaddedLengthlessVarArray"),
		array("To64", "HLAoctet", "Dynamic", "RPRpaddingTo64Array"),
		array("Sparse", "HLAoctet", "Dynamic", "pairs of index and value"),
		variant("Figure", "Shape", "HLAvariantRecord", "Dot:NA:NA", "[Line .. Arc]:Small:HLAinteger16BE", "HLAother:Large:HLAfloat64BE"),
		variant("Growing", "Shape", "HLAextendableVariantRecord", "Line:Text:HLAASCIIstring", "Arc:Values:Rest"),
	))
})

// vectors were laid out from the standard's rules, not by the encoder. Dots are padding.
var vectors = []struct{ dataType, json, hex string }{
	{"HLAinteger16BE", `-2`, "fffe"},
	{"HLAinteger32LE", `258`, "02010000"},
	{"HLAinteger64BE", `-9223372036854775808`, "8000000000000000"},
	{"HLAunsignedInteger64LE", `18446744073709551614`, "feffffffffffffff"},
	{"Int24", `-2`, "feffff"},
	{"Wide", `"AAAAAAAAAAAAAAAAAAAAAQ=="`, "0000000000000000 0000000000000001"},
	{"HLAfloat32BE", `1.5`, "3fc00000"},
	{"HLAfloat64LE", `"-Inf"`, "000000000000f0ff"},
	{"HLAboolean", `true`, "00000001"},
	{"Shape", `"Arc"`, "02"},
	{"Shape", `7`, "07"},
	{"HLAASCIIstring", `"hé"`, "00000002 68e9"},
	{"HLAunicodeString", `"a😀"`, "00000003 0061 d83d de00"},
	{"HLAopaqueData", `"AQI="`, "00000002 0102"},
	{"HLAtoken", `""`, ""},
	{"Marking", `"ab"`, "61620000"},
	{"Pair", `{"Tag":1,"Value":2}`, "01.............. 4000000000000000"},
	{"Tail", `{"Count":1,"Flag":2}`, "00000001 02"},
	{"Nested", `{"Inner":{"Count":2,"Flag":3},"Last":4,"Tag":1}`, "01...... 00000002 03.. 0004"},
	{"Named", `{"Name":"abcd","Tag":1,"Values":[2]}`, "00000004 61626364 01.............. 00000001........ 4000000000000000"},
	{"Shorts", `[1,2,3]`, "0001 0002 0003"},
	{"Tails", `[{"Count":1,"Flag":2},{"Count":3,"Flag":4}]`, "00000001 02...... 00000003 04"},
	{"Doubles", `[]`, "00000000"},
	{"Words", `["a","b"]`, "00000002 00000001 61...... 00000001 62"},
	{"Grid", `[[1],[2,3]]`, "00000001 0001.... 00000002 0002 0003"},
	{"Figure", `{"Kind":"Dot"}`, "00"},
	{"Figure", `{"Kind":"Arc","Small":5}`, "02.............. 0005"},
	{"Figure", `{"Kind":"Blob","Large":2}`, "09.............. 4000000000000000"},
	{"Held", `{"Figure":{"Kind":"Dot"},"Last":2,"Tag":1}`, "01.............. 00 02"},
	{"Growing", `{"Kind":"Line","Text":"a"}`, "01...... 00000005 00000001 61"},
	{"Growing", `{"Kind":"Dot"}`, "00...... 00000000"},
	{"Wrapped", `{"Growing":{"Kind":"Arc","Values":[{"Count":1,"Flag":2}]},"Last":3,"Tag":1}`, "01.............. 02...... 00000005 00000001 02 03"},
	{"Tree", `{"Branches":[{"Branches":[],"Weight":1}],"Weight":2}`, "00000001........ 00000000........ 0000000000000001 0000000000000002"},
	{"Datum", `{"Text":"ab"}`, "616200.........."},
	{"Rest", `[{"Count":1,"Flag":2},{"Count":3,"Flag":4}]`, "00000001 02...... 00000003 04"},
	{"Packed", `[{"Count":1,"Flag":2},{"Count":3,"Flag":4}]`, "00000001 02 00000003 04"},
}

func unhex(text, padding string) []byte {
	return must(hex.DecodeString(strings.NewReplacer(" ", "", ".", padding).Replace(text)))
}

func fromJSON(text []byte) (value any) {
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	if err := d.Decode(&value); err != nil {
		panic(err)
	}
	return value
}

func decode[T any](dataType *fom.DataType, data []byte) (value T, err error) {
	err = dataType.Decode(data, &value)
	return value, err
}

func TestKnownBytes(t *testing.T) {
	for _, v := range vectors {
		t.Run(v.dataType, func(t *testing.T) {
			dataType, want := must(samples().DataType(v.dataType)), unhex(v.hex, "0")
			equal(t, "bytes", hex.EncodeToString(must(dataType.Encode(fromJSON([]byte(v.json))))), hex.EncodeToString(want))
			for _, padding := range []string{"0", "f"} {
				equal(t, "value", string(must(json.Marshal(must(decode[any](dataType, unhex(v.hex, padding)))))), v.json)
			}
		})
	}
}

func TestGoTypes(t *testing.T) {
	type shape uint8
	type figure struct {
		Kind  shape
		Small *int
		Big   float32 `hla:"Large"`
	}
	type tree struct {
		Branches []*tree
		WEIGHT   int
	}
	five := 5
	for _, c := range []struct {
		dataType string
		value    any
		hex      string
	}{
		{"HLAboolean", true, "00000001"},
		{"HLAboolean", "HLAtrue", "00000001"},
		{"Shape", shape(9), "09"},
		{"Shape", "7", "07"},
		{"Shorts", [3]int8{-1, 0, 1}, "ffff 0000 0001"},
		{"Marking", [4]byte{1, 2, 3, 4}, "01020304"},
		{"HLAASCIIstring", []byte("ab"), "00000002 6162"},
		{"Tail", map[string]int{"Count": 1, "Flag": 2}, "00000001 02"},
		{"Figure", figure{Kind: 1, Small: &five}, "01.............. 0005"},
		{"Figure", figure{Kind: 3, Big: 2}, "03.............. 4000000000000000"},
		{"Tree", tree{[]*tree{{[]*tree{}, 1}}, 2}, "00000001........ 00000000........ 0000000000000001 0000000000000002"},
	} {
		dataType, back := must(samples().DataType(c.dataType)), reflect.New(reflect.TypeOf(c.value))
		equal(t, c.dataType, must(dataType.Encode(c.value)), unhex(c.hex, "0"))
		equal(t, c.dataType, dataType.Decode(unhex(c.hex, "0"), back.Interface()), nil)
		equal(t, c.dataType, back.Elem().Interface(), c.value)
	}

	reused := figure{Kind: 1, Small: &five}
	equal(t, "error", must(samples().DataType("Figure")).Decode([]byte{0}, &reused), nil)
	equal(t, "a variant that held another alternative", reused, figure{})
	equal(t, "part of a record", must(decode[struct{ Last int }](must(samples().DataType("Nested")), unhex("01000000 00000002 0300 0004", ""))).Last, 4)
}

func TestValuesThatDoNotFit(t *testing.T) {
	cycle := map[string]any{"Weight": 1}
	cycle["Branches"] = []any{cycle}
	for _, c := range []struct {
		dataType string
		value    any
		cause    string
	}{
		{"HLAoctet", 256, "HLAoctet: 256 is outside the range"},
		{"HLAunsignedInteger64BE", -1, "outside the range"},
		{"HLAinteger64BE", uint64(1 << 63), "outside the range"},
		{"HLAinteger32BE", 1.5, "not an exact whole number"},
		{"HLAfloat32BE", 1e300, "outside the range"},
		{"HLAfloat32BE", "1", "a Go string does not match"},
		{"Shape", "Rink", "write Ring"},
		{"HLAASCIIstring", "€", "cannot hold the character"},
		{"HLAunicodeString", "\xff", "not UTF-8"},
		{"HLAopaqueData", "text!", "give a []byte"},
		{"CString", "a\x00b", "first zero"},
		{"Marking", "abcde", "5 elements, but Marking has 4"},
		{"Few", []int{}, "has 1 to 2"},
		{"Pair", nil, "no value"},
		{"Pair", struct{ Tag int }{}, "Pair.Value: there is no value"},
		{"Pair", map[string]any{"Tag": 1, "Valeu": 2}, "write Value"},
		{"Tails", []struct{ Count, Flag int }{{}, {0, -1}}, "Tails[1].Flag: -1"},
		{"Tree", cycle, "nested more than 100 deep"},
		{"Sparse", []byte{}, "not a standard one"},
	} {
		refused(t, second(must(samples().DataType(c.dataType)).Encode(c.value)), c.cause)
	}
	refused(t, second(decode[int8](must(samples().DataType("HLAoctet")), []byte{200})), "200 does not fit a Go int8")
	refused(t, second(decode[uint](must(samples().DataType("HLAinteger16BE")), []byte{255, 255})), "-1 does not fit")
	refused(t, second(decode[[2]int](must(samples().DataType("Shorts")), make([]byte, 6))), "use a slice")
}

func TestBadBytes(t *testing.T) {
	for _, c := range [][3]string{
		{"Pair", "01", "Pair.Value: the data ends too early"},
		{"HLAinteger16BE", "00000000", "takes 2 of the 4 bytes"},
		{"Tail", "00000001 02 01", "takes 5 of the 6 bytes"},
		{"Doubles", "7fffffff", "ends too early"},
		{"HLAunicodeString", "7fffffff 00", "ends too early"},
		{"Words", "ffffffff", "negative length"},
		{"Few", "00000000", "has 1 to 2"},
		{"Tokens", "7fffffff", "far more values"},
		{"Tree", strings.Repeat("00000001 00000000", 60), "nested more than 100 deep"},
		{"CString", "6162", "ends too early"},
		{"Growing", "01000000 00000004 00000001 61", "ends too early"},
		{"Open", "00000001 02", "its end is unknown"},
	} {
		dataType := must(samples().DataType(c[0]))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		refused(t, second(decode[any](dataType, unhex(c[1], ""))), c[2])
		runtime.ReadMemStats(&after)
		if after.TotalAlloc-before.TotalAlloc > 16<<20 {
			t.Errorf("%s took %d bytes of memory", c[0], after.TotalAlloc-before.TotalAlloc)
		}
	}
	equal(t, "padded to its boundary", must(decode[[]float64](must(samples().DataType("Doubles")), make([]byte, 8))), []float64{})
}

func BenchmarkStructRoundTrip(b *testing.B) {
	vehicles := must(must(fom.Load(traffic)).ObjectClass("Vehicle"))
	var car struct {
		Position struct{ X, Y float32 }
		Plate    string
	}
	car.Plate = "B 42"
	b.ReportAllocs()
	for b.Loop() {
		if err := vehicles.Decode(must(vehicles.Encode(&car)), &car); err != nil {
			b.Fatal(err)
		}
	}
}

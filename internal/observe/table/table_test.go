package table

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func withData(data ...string) string {
	var lines strings.Builder
	for i, d := range data {
		fmt.Fprintf(&lines, `{"time":%d,"entity":7,"data":%s}`+"\n", i, d)
	}
	return lines.String()
}

func TestWriteCSV(t *testing.T) {
	for _, c := range []struct{ name, lines, want string }{
		{"no records", "", "time,entity\n"},
		{"keys in first-seen order", withData(`{"z":1,"a":2}`, `{"m":3,"z":4}`, `{}`),
			"time,entity,z,a,m\n0,7,1,2,\n1,7,4,,3\n2,7,,,\n"},
		{"federate", `{"time":0.5,"federate":"=left","entity":1,"data":{"federate":1}}`,
			"time,federate,entity,data.federate\n0.5,'=left,1,1\n"},
		{"nesting", withData(`{"a":{"b":{"c":true},"d":null,"e":{}},"f":[1,{"g":"h"}]}`),
			"time,entity,a.b.c,a.d,a.e,f\n" + `0,7,true,,{},"[1,{""g"":""h""}]"` + "\n"},
		{"data that is no object", withData(`{"data":1}`, `5`, `"x"`, `[1]`),
			"time,entity,data.data,data\n0,7,1,\n1,7,,5\n2,7,,x\n3,7,,[1]\n"},
		{"clashing names", withData(`{"time":1,"entity":2,"data":{"time":3},"a.b":4,"a":{"b":5},"a.b_2":6,"":7}`),
			"time,entity,data.time,data.entity,data.time_2,a.b,a.b_2,a.b_2_2,data.\n0,7,1,2,3,4,5,6,7\n"},
		{"numbers verbatim", withData(`18446744073709551615`, `-9223372036854775808`, `-1.50e-300`),
			"time,entity,data\n0,7,18446744073709551615\n1,7,-9223372036854775808\n2,7,-1.50e-300\n"},
		{"formulas", withData(`{"=a":"=1+1","@b":"-5","c":" +1","d":"a;=1","e":"a-b=c","f":"\tx"}`),
			"time,entity,'=a,'@b,c,d,e,f\n0,7,'=1+1,'-5,' +1,a;'=1,a-b=c,'\tx\n"},
		{"quoting", withData(`"a,\"b\"\né"`), "time,entity,data\n0,7,\"a,\"\"b\"\"\né\"\n"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var got strings.Builder
			if err := WriteCSV(t.Context(), &got, strings.NewReader(c.lines)); err != nil || got.String() != c.want {
				t.Errorf("got %q, %v\nwant %q", got.String(), err, c.want)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	var keys []string
	for i := range MaxColumns + 1 {
		keys = append(keys, fmt.Sprintf(`{"k%d":1}`, i))
	}
	for want, lines := range map[string]string{
		"record 4097: the data has more than 4096": withData(keys...),
		"longer than 1024 bytes":                   withData(strings.Repeat(`{"a":`, 600) + "1" + strings.Repeat("}", 600)),
		"record 2: unexpected end":                 withData(`1`) + `{"time":1,"ent`,
	} {
		var got strings.Builder
		err := WriteCSV(t.Context(), &got, strings.NewReader(lines))
		if err == nil || !strings.Contains(err.Error(), want) || got.Len() > 0 {
			t.Errorf("got %v after %d bytes, want %q and no output", err, got.Len(), want)
		}
	}
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := WriteCSV(ctx, io.Discard, strings.NewReader(withData(`1`))); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestNoTextBecomesAFormula(t *testing.T) {
	formula := regexp.MustCompile(`(^|[;\t\r\n])[\s"\x00]*[=+\-@＝]`)
	text := rapid.StringOfN(rapid.RuneFrom([]rune("=+-@＝;,.\t\r\n \"'\x00a1")), 0, 6, -1)
	rapid.Check(t, func(t *rapid.T) {
		data, err := json.Marshal(rapid.MapOf(text, text).Draw(t, "data"))
		if err != nil {
			t.Fatal(err)
		}
		var out strings.Builder
		if err := WriteCSV(context.Background(), &out, strings.NewReader(withData(string(data)))); err != nil {
			t.Fatal(err)
		}
		rows, err := csv.NewReader(strings.NewReader(out.String())).ReadAll()
		if err != nil || len(rows) != 2 {
			t.Fatalf("%q is not a header and a row: %v", out.String(), err)
		}
		for _, cell := range append(rows[0], rows[1]...) {
			if formula.MatchString(cell) {
				t.Fatalf("%q could be a formula", cell)
			}
		}
	})
}

package cli

import (
	"encoding/json"
	"testing"
)

func TestTapLinesStayOneLineOfPlainText(t *testing.T) {
	for text, want := range map[string]string{
		`{"kind":"update","time":4,"federate":"a b\n","class":"Car","object":"x=\u001b","values":{"Say":"\u009b\u202e"},"tag":"Gwo=",
			"undecoded":{"At":{"hex":"01","reason":"too\nshort"}}}`: `4        "a b\n" update      Car "x=\x1b" Say="\u009b\u202e" At=0x01 (too\u000ashort) (tag "\x1b\n")`,
		`{"kind":"dropped","node":"n","count":1200}`:     `(dropped from node "n": 1,200)`,
		`{"kind":"gap","node":"n","reason":"it\r went"}`: `(records from node "n" may be missing: it\u000d went)`,
	} {
		var line tapLine
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			t.Fatal(err)
		}
		if got := tapText(line); got != want+"\n" {
			t.Errorf("got  %swant %s", got, want)
		}
	}
}

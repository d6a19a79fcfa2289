package owner

import (
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/pool/match"
)

func TestHours(t *testing.T) {
	for text, want := range map[string]string{ // at 0:00, 7:59, 8:00, 18:00 and 23:59
		"18:00-08:00": "yynyy", "18-8": "yynyy", "8:00 – 18:00": "nnynn", "0-24": "yyyyy", "18:00-24:00": "nnnyy",
	} {
		h, err := ParseHours(text)
		got := ""
		for _, minute := range []int{0, 479, 480, 1080, 1439} {
			got += map[bool]string{true: "y", false: "n"}[h.contain(time.Date(2030, 1, 1, 0, minute, 0, 0, time.Local))]
		}
		if err != nil || got != want {
			t.Errorf("%s gives %s, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "18", "8-8", "25-3", "6pm-8am", "1-2-3"} {
		if _, err := ParseHours(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

// verdicts has a sample a second for each letter: q is quiet, o the node's own load, b another's, and m too much memory.
func verdicts(l *policy, story string) (closed string) {
	for i, letter := range story {
		s := map[rune]Sample{'o': {Usage: match.Usage{Load: 4}, OwnLoad: 3.9}, 'b': {Usage: match.Usage{Load: 1}}, 'm': {OwnMemory: 2000}}[letter]
		s.At = time.Unix(int64(i), 0)
		closed += map[bool]string{true: ".", false: "x"}[l.verdict(s) == ""]
	}
	return closed
}

func TestLimitsDoNotWaver(t *testing.T) {
	r := strings.Repeat
	if got := verdicts(&policy{idle: true}, "oobqbbqqqb"+r("q", 11)); got != "....."+r("x", 14)+".." {
		t.Errorf("when idle: %s", got)
	}
	if got := verdicts(&policy{memory: 1000}, "bbm"+r("q", 60)+"m"+r("q", 120)); got != ".."+r("x", 60)+"."+r("x", 120)+"." {
		t.Errorf("with memory: %s", got)
	}
}

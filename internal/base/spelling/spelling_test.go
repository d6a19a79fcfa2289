package spelling

import (
	"strings"
	"testing"
)

func TestOnlyASlipIsCorrected(t *testing.T) {
	valid := []string{"x", "say", "seeds", "seed", "Position", "größe", strings.Repeat("a", maxLength)}
	for mistyped, want := range map[string]string{
		"X": "x", "y": "", "sya": "say", "sue": "", "": "", "sed": "seed", "sede": "seed", "seedss": "seeds", "psoition": "Position",
		"POSITION": "Position", "posture": "", "grose": "größe", strings.Repeat("a", maxLength+1): "",
	} {
		if got, found := Meant(mistyped, valid); got != want || found != (want != "") {
			t.Errorf("%.20q is taken for %.20q (%v), not %q", mistyped, got, found, want)
		}
	}
}

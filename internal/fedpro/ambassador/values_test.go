package ambassador

import (
	"testing"

	"github.com/p2pfed/p2pfed/hla"
)

func TestRetractionsDifferInTheWordThatJavaCompares(t *testing.T) {
	a, seen := &Ambassador{}, map[string]hla.Retraction{}
	for from := range hla.FederateHandle(100) {
		for count := range uint64(1000) {
			r := hla.Retraction{From: from + 1, Count: count + 1<<32 - 500, Time: hla.Float(2.5)}
			h := a.retraction(r)
			if other, taken := seen[string(h.Data[4:8])]; taken || a.retractionOf(h) != r {
				t.Fatalf("%v reads back as %v, and looks like %v", r, a.retractionOf(h), other)
			}
			seen[string(h.Data[4:8])] = r
		}
	}
}

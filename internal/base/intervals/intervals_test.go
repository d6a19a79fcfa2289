package intervals

import (
	"encoding/json"
	"math/rand/v2"
	"testing"
)

func TestASetAgreesWithAMap(t *testing.T) {
	random, want := rand.New(rand.NewPCG(1, 2)), map[uint64]bool{}
	var s Set
	for range 5000 {
		n := random.Uint64N(64)
		want[n] = random.IntN(3) > 0
		if want[n] {
			s.Add(n)
		} else {
			s.Remove(n)
		}
		data, _ := json.Marshal(s)
		if err := json.Unmarshal(data, &s); err != nil {
			t.Fatal(err)
		}
		runs := 0
		for n := range uint64(65) {
			if s.Has(n) != want[n] {
				t.Fatalf("%s is wrong about %d", data, n)
			} else if want[n] && !want[n-1] {
				runs++
			}
		}
		if len(s.runs) != runs {
			t.Fatalf("%s should have %d runs", data, runs)
		}
	}
}

func TestAListOfNumbersIsRead(t *testing.T) {
	var s Set
	if err := json.Unmarshal([]byte("[7, 3, 2]"), &s); err != nil || len(s.runs) != 2 || !s.Has(2) || !s.Has(7) || s.Has(4) {
		t.Errorf("it gives %v and %v", s.runs, err)
	}
}

package bench

import "testing"

func TestALostOrRepeatedMessageFailsARun(t *testing.T) {
	for _, next := range []int{0, 2} {
		s := (&member{order: order{Members: 2}}).newSequence()
		if s.take(note{from: 1}) != nil || s.take(note{from: 1, number: next}) == nil {
			t.Errorf("message %d may follow message 0", next)
		}
	}
}

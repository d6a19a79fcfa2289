package pool

import "testing"

func TestAFederateThatOutgrowsItsNodeMovesOnlyToALargerOne(t *testing.T) {
	for name, c := range map[string]struct {
		other Offer
		moves bool
	}{
		"a larger machine":                      {Offer{Machine: "y", Memory: 4000}, true},
		"a higher limit on its machine":         {Offer{Machine: "x", Memory: 4000}, true},
		"an equal machine with more of it free": {Offer{Machine: "y", Memory: 1000}, true},
		"an equal node on its machine":          {Offer{Machine: "x", Memory: 1000}, false},
		"a smaller machine":                     {Offer{Machine: "y", Memory: 600}, false},
	} {
		s, a, b := running(t)
		for peer, offer := range map[string]Offer{"a": {Machine: "x", Memory: 1000}, "b": c.other} {
			m := s.ByPeer(peer)
			s.do(Command{Arrive: &Arrive{Node: m.ID, Since: m.Since, Profile: Profile{Boot: 2, Offer: offer}}})
		}
		s.placeOn(a, b)
		s.do(Command{Fail: &Fail{Incarnation: s.incarnation(0), Reason: "no room", Outgrown: 500}})
		if p := s.run().Federates[0]; c.moves != (s.run().End == nil) || c.moves && (p.Host != 0 || p.Outgrown != 500) {
			t.Errorf("beside %s: %+v, and the run has the end %+v", name, p, s.run().End)
		}
		if c.moves {
			s.placeOn(b, 0)
			s.do(Command{Fail: &Fail{Incarnation: s.incarnation(0), Reason: "no room", Outgrown: 500}})
			if end := s.run().End; end == nil || end.Failure != "no room" {
				t.Errorf("having outgrown %s too, the run has the end %+v", name, end)
			}
		}
	}
}

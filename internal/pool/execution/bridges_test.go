package execution

import "testing"

func TestTheBridgesOfAFailedRunAreLostWithItsCause(t *testing.T) {
	for failure, want := range map[string]string{"": "", "entity 3 panicked": "its run has failed: entity 3 panicked"} {
		observer, bridge := Member{Identity: Identity{Handle: 1}}, Member{Identity: Identity{Handle: 2}}
		bridge.Run = 7
		r := &Registry{Executions: []*Execution{{ID: 1, Members: []Member{observer, bridge}}}}
		r.EndRun(Context{Index: 9}, 7, failure)
		if notices := r.ByID(1).NoticesAfter(0); len(notices) != 1 || notices[0].Kind != Resigned || notices[0].Reason != want {
			t.Errorf("after the failure %q the notices are %+v", failure, notices)
		}
	}
}

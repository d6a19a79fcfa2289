package execution

import (
	"strings"
	"testing"
)

// TestNoDeletedObjectIsForgottenWhileItIsKnown has a delete what b owns a part of, while c lags.
func TestNoDeletedObjectIsForgottenWhileItIsKnown(t *testing.T) {
	const a, b, c, part, deletions = 1, 2, 3, 7, 17_000
	r := &Registry{Executions: []*Execution{{ID: 1}}}
	for h := range Handle(3) {
		r.Executions[0].Members = append(r.Executions[0].Members, Member{Identity: Identity{Handle: h + 1, Name: "abc"[h : h+1]}, Token: uint64(h + 1), Host: 1})
	}
	call := func(by Handle, call Call) []*Notice {
		x := r.Executions[0]
		read := x.Trimmed + uint64(len(x.Notices))
		call.Execution, call.Token, call.Number, call.Read = 1, uint64(by), x.Member(by).Calls+1, read
		if err := r.Apply(Context{}, &Command{Call: &call}); err != nil {
			t.Fatal(err)
		}
		return r.Executions[0].NoticesAfter(read)
	}
	sets := func(n uint64) []AttributeSet {
		return []AttributeSet{{Object: NewObject(a, n), Attributes: []uint64{part}}}
	}
	for n := range uint64(deletions) {
		call(b, Call{Op: Acquire, Sets: sets(n)})
		call(a, Call{Op: Forget, Sets: sets(n)})
		call(c, Call{})
	}
	if answer := call(c, Call{Op: Acquire, Sets: sets(0)})[0]; answer.Kind != Unavailable {
		t.Fatalf("the acquisition of the oldest gives %+v", answer)
	}

	call(a, Call{Op: Removed, Removed: deletions})
	call(b, Call{Op: Removed, Removed: deletions})
	call(c, Call{Op: Removed, Removed: 5})
	if x := r.Executions[0]; len(x.Deleted) != deletions-5 || x.Deleted[0] != NewObject(a, 5) {
		t.Fatalf("the log lists %d objects", len(x.Deleted))
	}

	r.Executions[0].Deleted = make([]Object, maxDeleted)
	if f := call(b, Call{Op: Acquire, Sets: sets(deletions)})[0].Fault; f == nil || !strings.Contains(f.Detail, `"c" has yet to evoke`) {
		t.Errorf("beyond the limit an acquisition gives %v", f)
	}
}

package taps

import (
	"errors"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

func TestWhatATapListensTo(t *testing.T) {
	joined := []execution.Member{{}}
	empty, port, yard := &execution.Execution{Name: "empty"}, &execution.Execution{Name: "port", Members: joined}, &execution.Execution{Name: "yard", Members: joined}
	type all = []*execution.Execution
	for _, c := range []struct {
		federations   all
		of            string
		wait          bool
		want, refusal string
	}{
		{federations: all{empty, port}, want: "port"},
		{federations: all{empty}, want: "empty"},
		{federations: all{port, yard}, of: "yard", want: "yard"},
		{federations: all{port}, of: "later", wait: true, want: "later"},
		{federations: all{port, yard}, refusal: `the pool has "port", "yard"`},
		{federations: all{port}, of: "later", refusal: `name one of "port"`},
		{refusal: "has no federation"},
	} {
		var s pool.State
		s.Registry.Executions = c.federations
		cfg, err := findSubject(&s, c.of, c.wait)
		if cfg.Subject.Federation != c.want || errors.Is(err, invalid.Err) != (c.refusal != "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%+v: got %+v, %v", c, cfg.Subject, err)
		}
	}
}

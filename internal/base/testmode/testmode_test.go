package testmode

import "testing"

// spy notes how a test is first ended, and does not end it.
type spy struct {
	testing.TB
	outcome string
}

func (s *spy) end(outcome string) {
	if s.outcome == "" {
		s.outcome = outcome
	}
}

func (s *spy) Skip(...any)           { s.end("skip") }
func (s *spy) Skipf(string, ...any)  { s.end("skip") }
func (s *spy) Fatalf(string, ...any) { s.end("fail") }

func outcomeOf(t *testing.T, mark func(testing.TB)) string {
	s := &spy{TB: t}
	mark(s)
	s.end("run")
	return s.outcome
}

func TestModes(t *testing.T) {
	for mode, want := range map[string][3]string{
		"":      {"1", "skip", "skip"},
		"quick": {"1", "skip", "skip"},
		"long":  {"2", "run", "skip"},
		"soak":  {"3", "run", "run"},
	} {
		t.Setenv(modeVariable, mode)
		if got := [3]string{Pick("1", "2", "3"), outcomeOf(t, Long), outcomeOf(t, Soak)}; got != want {
			t.Errorf("in mode %q, Pick, Long and Soak give %q, want %q", mode, got, want)
		}
	}
}

func TestUnavailable(t *testing.T) {
	for noSkip, want := range map[string]string{"": "skip", "1": "fail"} {
		t.Setenv(noSkipVariable, noSkip)
		if got := outcomeOf(t, func(t testing.TB) { Unavailable(t, "no namespaces") }); got != want {
			t.Errorf("with %s=%q the test would %s, not %s", noSkipVariable, noSkip, got, want)
		}
	}
}

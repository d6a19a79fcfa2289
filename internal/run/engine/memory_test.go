package engine

import "testing"

func TestTheMeterReportsEachStepOfGrowthAndRepeatsARefusal(t *testing.T) {
	reports, refuse := 0, false
	m := meter{usage: func() Usage { return Usage{} }, report: func(Usage) {
		if reports++; refuse {
			panic("no room")
		}
	}}
	grow := func(bytes int) {
		defer func() { _ = recover() }()
		m.grow(bytes)
	}
	for range 12 {
		grow(meterStep / 4)
	}
	if reports != 3 {
		t.Errorf("%d reports for 3 steps", reports)
	}
	refuse = true
	grow(meterStep)
	if grow(1); reports != 5 {
		t.Error("after a refusal it grows unreported")
	}
}

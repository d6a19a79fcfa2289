package replica

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// judge compares and describes what replicas have done.
type judge struct {
	plan   *plan.Plan // as this member's engine sees it
	models modelabi.Catalog
	// group is that of the federate whose replicas are compared, if it has any.
	group int
}

func (j judge) modelOf(entity uint32) *modelabi.Definition {
	return j.models[j.plan.Groups[min(j.plan.GroupOf(entity), len(j.plan.Groups)-1)].Model]
}

// firstDifference returns each text's entry at the first place where one does
// not agree with the first text, or nil.
func (j judge) firstDifference(texts ...text) []entry {
	readers, entries := make([]wire.Reader, len(texts)), make([]entry, len(texts))
	for i, t := range texts {
		_, readers[i] = t.open()
	}
	for {
		for i := range readers {
			if entries[i] = readEntry(&readers[i]); entries[i].act == failed {
				reason, _ := texts[i].open()
				entries[i].Data = []byte(reason)
			}
		}
		if slices.ContainsFunc(entries[1:], func(e entry) bool { return !j.agree(entries[0], e) }) {
			return entries
		} else if entries[0].last() {
			return nil
		}
	}
}

// agree allows only values to differ: times decide the order of events.
func (j judge) agree(a, b entry) bool {
	if !a.like(b) {
		return false
	} else if a.act == failed || bytes.Equal(a.Data, b.Data) {
		return true
	}
	group := j.plan.Groups[j.group]
	switch own, v := j.models[group.Model], group.Voting; {
	case v.Exact() || a.act != sent && a.act != emitted:
		return false
	case v.ByModel && a.act == emitted:
		return own.AgreeRecords != nil && own.AgreeRecords(a.Data, b.Data)
	case v.ByModel:
		return own.AgreeEvents != nil && j.modelOf(a.Target).Event == own.Event && own.AgreeEvents(a.Data, b.Data)
	case a.act == emitted:
		return near(a.Data, b.Data, v.Tolerance)
	default:
		show := j.modelOf(a.Target).Show
		return near(show(a.Data), show(b.Data), v.Tolerance)
	}
}

// near reports whether two JSON texts differ only in numbers, each by at most
// tolerance times the larger, or by tolerance where both are below 1.
func near(a, b []byte, tolerance float64) bool {
	if !json.Valid(a) || !json.Valid(b) {
		return false
	}
	x, y := json.NewDecoder(bytes.NewReader(a)), json.NewDecoder(bytes.NewReader(b))
	for {
		s, errS := x.Token()
		t, errT := y.Token()
		if errS != nil || errT != nil {
			return errors.Is(errS, io.EOF) && errors.Is(errT, io.EOF)
		}
		u, isU := s.(float64)
		v, isV := t.(float64)
		if s != t && (!isU || !isV || math.Abs(u-v) > tolerance*max(1, math.Abs(u), math.Abs(v))) {
			return false
		}
	}
}

package cloning

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/results"
)

// Objective returns the last number in a field of some records, or nil.
func Objective(records []byte, field string) *pool.Objective {
	for _, r := range slices.Backward(slices.Collect(results.All(records))) {
		if !bytes.Contains(r.Data, []byte(field)) {
			continue
		}
		var fields map[string]json.RawMessage
		var value *float64
		if json.Unmarshal(r.Data, &fields) == nil && json.Unmarshal(fields[field], &value) == nil && value != nil {
			return &pool.Objective{Key: r.Key, Value: *value}
		}
	}
	return nil
}

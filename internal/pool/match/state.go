package match

import (
	"bytes"
	"encoding/json"
	"errors"

	"github.com/p2pfed/p2pfed/internal/model/codec"
)

// readState reads what codec.ShowTyped wrote.
func readState(text []byte) (any, error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var state any
	if decoder.Decode(&state) != nil {
		return nil, errors.New("the state is too large or too deep for a condition")
	}
	return withKinds(state), nil
}

func withKinds(value any) any {
	switch v := value.(type) {
	case string:
		return codec.ReadTyped(v)
	case json.Number: // a guest of version 1 writes floats so too
		if n, err := v.Int64(); err == nil {
			return n
		}
		f, _ := v.Float64() // it was written from one
		return f
	case []any:
		for i := range v {
			v[i] = withKinds(v[i])
		}
	case map[string]any:
		typed := make(map[any]any, len(v))
		for key, item := range v {
			typed[codec.ReadTyped(key)] = withKinds(item)
		}
		return typed
	}
	return value
}

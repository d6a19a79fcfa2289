package fom_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
)

func FuzzParse(f *testing.F) {
	for _, path := range fixtures {
		f.Add(must(os.ReadFile(path)))
	}
	f.Add(samples().Modules()[0].XML())
	f.Fuzz(func(t *testing.T, data []byte) {
		module, err := fom.Parse("input", data)
		if err == nil {
			must(fom.UnmarshalModule(must(module.MarshalBinary())))
			_, err = fom.Merge(module)
		}
		if err != nil && !strings.HasPrefix(err.Error(), "input:") {
			t.Errorf("the error does not name the file: %v", err)
		}
	})
}

func FuzzUnmarshalModule(f *testing.F) {
	for _, m := range append(must(fom.Load(fixtures...)).Modules(), samples().Modules()...) {
		f.Add(must(m.MarshalBinary()))
	}
	f.Fuzz(func(_ *testing.T, data []byte) {
		module, err := fom.UnmarshalModule(data)
		if err != nil {
			return
		}
		must(fom.UnmarshalModule(must(module.MarshalBinary())))
		module.XML()
		if model, err := fom.Merge(module); err == nil {
			for _, v := range vectors {
				if dataType, err := model.DataType(v.dataType); err == nil {
					_, _ = decode[any](dataType, unhex(v.hex, "0"))
				}
			}
		}
	})
}

func FuzzDecode(f *testing.F) {
	for i, v := range vectors {
		f.Add(uint8(i), unhex(v.hex, "0"))
	}
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		dataType := must(samples().DataType(vectors[int(choice)%len(vectors)].dataType))
		value, err := decode[any](dataType, data)
		if err != nil {
			return
		}
		again := must(decode[any](dataType, must(dataType.Encode(value))))
		equal(t, "value", string(must(json.Marshal(again))), string(must(json.Marshal(value))))
	})
}

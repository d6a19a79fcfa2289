package codec

import (
	"math"
	"testing"
)

func TestShowLeavesNothingOut(t *testing.T) {
	type inner struct{ hidden float32 }
	type loop struct{ Next, Also *loop }
	v := struct {
		N     int8
		Texts []string
		Map   map[int]*inner
		Named map[string]bool
		Odd   [2]float64
		Z     complex128
	}{-3, []string{"a\"", "\xff"}, map[int]*inner{2: {hidden: 0.1}, 1: nil}, map[string]bool{"k": true}, [2]float64{math.NaN(), 1e30}, 1 + 2i}
	const want = `{"N":-3,"Texts":["a\"","\"\\xff\""],"Map":{"1":null,"2":{"hidden":0.1}},"Named":{"k":true},"Odd":["NaN",1e+30],"Z":[1,2]}`
	if got, ok := Show(&v); !ok || string(got) != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	var l loop
	l = loop{&l, &l}
	if _, ok := Show(&l); ok {
		t.Error("a value that holds itself is shown")
	}
}

package vtime

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestKeysAreOrderedFieldByField(t *testing.T) {
	keys := []Key{{}, {Seq: 9}, {Sender: 1}, {Sender: 9, Seq: 9}, {Depth: 1}, {Depth: 9, Sender: 9}, {Time: 1}, End}
	for i, a := range keys {
		for j, b := range keys {
			if a.Less(b) != (i < j) || a.Compare(b) != cmp.Compare(i, j) || Min(a, b) != keys[min(i, j)] || Max(a, b) != keys[max(i, j)] {
				t.Errorf("%v and %v are out of order", a, b)
			}
		}
	}
}

func TestAfter(t *testing.T) {
	f := FromFloat
	for _, c := range []struct {
		kind  Kind
		cause Key
		delay Time
		want  Key
	}{
		{Integer, Key{5, 2, 3, 4}, 1, Key{Time: 6}},
		{Integer, Key{5, 2, 3, 4}, 0, Key{Time: 5, Depth: 3}},
		{Integer, Key{Time: math.MaxInt64}, 1, End},
		{Integer, End, 0, End},
		{Float, End, f(1), End},
		{Float, Key{Time: f(1)}, f(0.5), Key{Time: f(1.5)}},
		{Float, Key{Time: f(1)}, f(1e-300), Key{Time: f(1), Depth: 1}},
		{Float, Key{}, f(math.Copysign(0, -1)), Key{Depth: 1}},
		{Float, Key{Time: f(1e308)}, f(1e308), Key{Time: f(math.Inf(1))}},
	} {
		if got := c.kind.After(c.cause, c.delay); got != c.want {
			t.Errorf("%v: %d after %v is %v, want %v", c.kind, c.delay, c.cause, got, c.want)
		}
	}
}

// LBTS relies on this: no later cause or longer delay gives an
// earlier event, even where floats round.
func TestAfterIsMonotonic(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keys, delays := make([]Key, 2), make([]Time, 2)
		for i := range keys {
			keys[i] = Key{Time: FromFloat(1) - 2 + Time(rapid.IntRange(0, 4).Draw(t, "time")), Depth: rapid.Uint32Range(0, 2).Draw(t, "depth")}
			delays[i] = FromFloat(float64(rapid.IntRange(0, 8).Draw(t, "delay")) * 0x1p-54)
		}
		slices.SortFunc(keys, Key.Compare)
		slices.Sort(delays)
		if early, late := Float.After(keys[0], delays[0]), Float.After(keys[1], delays[1]); late.Less(early) || !keys[1].Less(late) {
			t.Fatalf("%v gives %v, and %v gives %v", keys[0], early, keys[1], late)
		}
	})
}

func TestFloatsKeepTheirOrderAndValue(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := rapid.Float64Min(0).Draw(t, "a"), rapid.Float64Min(0).Draw(t, "b")
		text := Float.Format(FromFloat(a))
		if back, err := strconv.ParseFloat(text, 64); err != nil || back != a || cmp.Compare(FromFloat(a), FromFloat(b)) != cmp.Compare(a, b) {
			t.Fatalf("%v is written %s, or is out of order with %v", a, text, b)
		}
	})
}

func TestFormat(t *testing.T) {
	got := []string{Integer.Format(math.MaxInt64), Float.Format(0), Float.Format(FromFloat(1e6)), Float.Format(FromFloat(1e-7)), Float.Format(FromFloat(1e21))}
	if want := []string{"9223372036854775807", "0", "1000000", "1e-07", "1e+21"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

package model

// Range is the values of a dimension from Lower up to, but not including, Upper.
// What lies outside the dimension is cut off.
type Range struct{ Lower, Upper int64 }

// Region has one range for each dimension of its class. A nil Region is everywhere.
type Region []Range

// At returns the region that is one point.
func At(coordinates ...int64) Region { return Around(0, coordinates...) }

// Around returns the region that reaches radius from a point along each dimension.
func Around(radius int64, coordinates ...int64) Region {
	r := make(Region, len(coordinates))
	for i, c := range coordinates {
		r[i] = Range{c - radius, c + radius + 1}
	}
	return r
}

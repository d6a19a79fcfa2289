package fom

import (
	"slices"
	"strconv"
	"strings"

	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// delivery says how an attribute or an interaction travels.
type delivery struct {
	transportation *Transportation
	order          Order
	dimensions     []*Dimension
}

// Order is the order in which messages are delivered.
type Order uint8

// The order types.
const (
	Receive Order = iota + 1
	TimeStamp
)

// String returns the standard's name for the order.
func (o Order) String() string {
	switch o {
	case Receive:
		return omt.Receive
	case TimeStamp:
		return omt.TimeStamp
	}
	return "Order(" + strconv.Itoa(int(o)) + ")"
}

// Transportation is a transportation type: HLAreliable, HLAbestEffort or one
// that a module declares.
type Transportation struct {
	name     string
	handle   TransportationHandle
	reliable bool
}

// Name returns the type's name.
func (t *Transportation) Name() string { return t.name }

// Handle returns the type's handle.
func (t *Transportation) Handle() TransportationHandle { return t.handle }

// IsReliable reports whether no message may be lost.
func (t *Transportation) IsReliable() bool { return t.reliable }

// Dimension is an axis of data distribution.
type Dimension struct {
	declared omt.Dimension
	handle   uint64
}

// Name returns the dimension's name.
func (d *Dimension) Name() string { return d.declared.Name.Text }

// Handle returns the dimension's handle.
func (d *Dimension) Handle() DimensionHandle { return DimensionHandle(d.handle) }

// UpperBound returns the end of the axis, which starts at 0.
// It is 2³²-1 if no module gives one.
func (d *Dimension) UpperBound() uint64 { return d.declared.Bound() }

// DefaultRange returns the range [lower, upper) of a region that leaves the
// dimension out. It is empty if the dimension is then excluded.
func (d *Dimension) DefaultRange() (lower, upper uint64) { return d.declared.DefaultRange() }

func sortedSet[T interface {
	comparable
	Name() string
}](list []T) []T {
	slices.SortFunc(list, func(a, b T) int { return strings.Compare(a.Name(), b.Name()) })
	return slices.Compact(list)
}

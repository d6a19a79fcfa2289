// Package supplychain is the example of Chen's thesis on cloning: an agent orders
// from a factory, and a transport delivers the products. An order that is too
// large for the factory makes it choose a policy. The roles, classes and policies
// are those of the thesis; the quantities and costs are invented.
package supplychain

import (
	_ "embed" // the FOM

	"github.com/p2pfed/p2pfed/model"
)

// FOM is the object model, for classic federates that join the chain.
//
//go:embed supplychain.xml
var FOM string

type order struct{ Index, Size int64 }

type products struct {
	Index, Amount int64
	Date          float64
}

type deliveryReport struct{ Index, Status int64 }

var (
	orders    = model.Objects[order]("Order")
	shipments = model.Objects[products]("Products")
	reports   = model.Interactions[deliveryReport]("DeliveryReport")
)

// Times are in days, and sizes in units of the product.
const (
	lookahead  = 0.5
	year       = 360
	largeOrder = 1000
)

func single[P any](P) int       { return 1 }
func halfADay[P any](P) float64 { return lookahead }

// labour stands for the computing that a detailed model does in each event.
func labour(e interface{ Yield() }, state *uint64, steps int) {
	const yieldEvery = 1 << 22
	for ; steps > 0; steps -= yieldEvery {
		x := *state
		for range min(steps, yieldEvery) {
			x = (x^x>>31)*0x9e3779b97f4a7c15 + 1
		}
		*state = x
		if steps > yieldEvery {
			e.Yield()
		}
	}
}

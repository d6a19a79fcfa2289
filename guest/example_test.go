package guest_test

import (
	"github.com/p2pfed/p2pfed/guest"
	"github.com/p2pfed/p2pfed/simulations/phold"
)

// This is the main function of a program that is built with
//
//	GOOS=wasip1 GOARCH=wasm go build -o phold.wasm
//
// and named in a scenario as "code: phold.wasm". Only a node can run it.
func ExampleMain() {
	guest.Main(phold.Model)
}

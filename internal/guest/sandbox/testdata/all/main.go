// Command all is a guest with the built-in models.
package main

import (
	"github.com/p2pfed/p2pfed/guest"
	"github.com/p2pfed/p2pfed/simulations"
)

func main() { guest.Main(simulations.All()...) }

// Command p2pfed runs distributed simulations on a pool of peers.
package main

import (
	_ "github.com/p2pfed/p2pfed" // the source that "new" writes out
	"github.com/p2pfed/p2pfed/cli"
)

func main() { cli.Main() }

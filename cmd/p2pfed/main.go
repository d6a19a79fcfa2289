// Command p2pfed runs distributed simulations on a pool of peers.
package main

import "github.com/p2pfed/p2pfed/cli"

func main() { cli.Main() }

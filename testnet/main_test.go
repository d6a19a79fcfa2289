package testnet_test

import (
	"os"
	"testing"

	"github.com/p2pfed/p2pfed/cli"
)

// TestMain makes the test binary the nodes' program.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "node" {
		cli.Main()
	}
	m.Run()
}

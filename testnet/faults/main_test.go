package faults

import (
	"flag"
	"os"
	"runtime"
	"strconv"
	"testing"

	"github.com/p2pfed/p2pfed/cli"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
)

var firstSeed = flag.Uint64("seed", 0, "the first seed of the random tests")

// TestMain makes the test binary the nodes' program.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "node" {
		cli.Main(pacedModel, bulkyModel, unrulyModel)
	}
	if len(os.Args) > 2 && os.Args[1] == "walk" {
		walkerMain(os.Args[2])
	}
	// These tests mostly wait. The command line still has the last word.
	if err := flag.Set("test.parallel", strconv.Itoa(min(2*runtime.GOMAXPROCS(0), 8))); err != nil {
		panic(err)
	}
	m.Run()
}

// quick marks a parallel test that runs in every mode, but is too slow for -short.
func quick(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("left out by -short")
	}
	t.Parallel()
}

// long marks a parallel test that the quick mode leaves out.
func long(t *testing.T) {
	t.Helper()
	testmode.Long(t)
	quick(t)
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Package testmode tells tests how much to do. Only tests import it.
//
//	go test ./...                                a quick case of each feature
//	P2PFED_TESTS=long go test ./...              all cases, as CI runs them
//	P2PFED_TESTS=soak go test ./PKG -timeout 1h  many repetitions, and the measurements
//
// It is an environment variable and not a flag, because ./... refuses a flag that
// some package lacks, and because a test's child processes inherit it.
//
// The go command's -short is separate. It leaves out, in any mode, what is too
// slow under the race detector.
package testmode

import (
	"flag"
	"fmt"
	"os"
	"strconv"
	"testing"
)

const (
	modeVariable = "P2PFED_TESTS"
	// noSkipVariable is set by CI on a machine that must have all that the tests need.
	noSkipVariable = "P2PFED_TESTS_NO_SKIP"
)

// Pick returns the value for the present mode, such as a number of seeds.
func Pick[T any](quick, long, soak T) T {
	// Reading it anew, and not at start, lets the go command's test cache see the read.
	switch mode := os.Getenv(modeVariable); mode {
	case "", "quick":
		return quick
	case "long":
		return long
	case "soak":
		return soak
	default:
		fmt.Fprintf(os.Stderr, "%s is %q; set it to quick, long or soak\n", modeVariable, mode)
		os.Exit(2)
		return quick
	}
}

// IsLong reports whether the long cases are to run. They are in a soak too.
func IsLong() bool { return Pick(false, true, true) }

// IsSoak reports whether this is a soak.
func IsSoak() bool { return Pick(false, false, true) }

// Long skips a test in the quick mode. Its feature must have another test that is quick.
func Long(t testing.TB) {
	t.Helper()
	if !IsLong() {
		t.Skipf("needs %s=long", modeVariable)
	}
}

// Soak skips a test except in a soak.
func Soak(t testing.TB) {
	t.Helper()
	if !IsSoak() {
		t.Skipf("needs %s=soak", modeVariable)
	}
}

// RapidChecks sets how many cases package rapid draws for this test, unless
// -rapid.checks was given. The test must not be parallel, since that flag is global.
func RapidChecks(t testing.TB, quick, long, soak int) {
	t.Helper()
	checks := flag.Lookup("rapid.checks")
	if checks.Value.String() != checks.DefValue {
		return
	}
	set := func(value string) {
		if err := checks.Value.Set(value); err != nil {
			t.Fatal(err)
		}
	}
	n := Pick(quick, long, soak)
	if testing.Short() {
		n *= 5 // rapid divides it by 5 again
	}
	set(strconv.Itoa(n))
	t.Cleanup(func() { set(checks.DefValue) })
}

// Unavailable ends a test for which the machine lacks something, such as the right
// to make namespaces. The test is skipped, or fails if P2PFED_TESTS_NO_SKIP is set.
func Unavailable(t testing.TB, format string, args ...any) {
	t.Helper()
	reason := fmt.Sprintf(format, args...)
	if os.Getenv(noSkipVariable) != "" {
		t.Fatalf("%s\nThis test may not skip, since %s is set", reason, noSkipVariable)
	}
	t.Skip(reason)
}

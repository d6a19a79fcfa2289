//go:build !amd64.v3

package modelabi

import "runtime"

// Arch names the builds whose floating point rounds alike.
const Arch = runtime.GOARCH

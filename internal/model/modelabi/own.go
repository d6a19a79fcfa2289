package modelabi

import (
	"reflect"
	"runtime"
	"slices"
	"strings"
)

// ownPackages have the models that come with p2pfed. Its releases keep their behaviour.
var ownPackages = []string{"gauges", "mesh", "mixer", "phold", "supplychain", "traffic"}

// IsOwn reports whether a handler is that of one of p2pfed's own models.
func IsOwn(handler any) bool {
	name, ours := strings.CutPrefix(runtime.FuncForPC(reflect.ValueOf(handler).Pointer()).Name(), "github.com/p2pfed/p2pfed/simulations/")
	pkg, _, _ := strings.Cut(name, ".")
	return ours && slices.Contains(ownPackages, pkg)
}

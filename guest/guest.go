// Package guest makes a program of models that nodes run without having been
// built with them:
//
//	func main() { guest.Main(myModel) }
//
// Build it with GOOS=wasip1 GOARCH=wasm, and name the file as a federate's code
// in a scenario. A scenario that names a Go package needs no such program.
// docs/guests.md has the details.
package guest

import (
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
)

// Main serves the node that has started the program. It does not return.
func Main(models ...*model.Model) { serve(modelabi.NewCatalog(models...)) }

// Package guest makes a program of models that nodes run without having been
// built with them:
//
//	func main() { guest.Main(myModel) }
//
// Build it with GOOS=wasip1 GOARCH=wasm, and name the file as a federate's code
// in a scenario. A scenario that names a Go package needs no such program.
//
// The program holds only the models and their states. The engine stays in the
// node, and calls it for each event, so a guest is saved, rolled back and moved
// like a built-in model. docs/guests.md has the details.
package guest

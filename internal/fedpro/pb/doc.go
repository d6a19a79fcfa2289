// Package pb holds the messages of the Federate Protocol. After a change to a
// .proto file, run go generate with protoc and protoc-gen-go on the path.
package pb

//go:generate protoc --go_out=. --go_opt=paths=source_relative values.proto calls.proto callbacks.proto

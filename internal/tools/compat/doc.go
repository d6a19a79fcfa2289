// Package compat holds what every later release must keep, and the tests that see
// to it: the exported Go API, the commands, the HTTP routes, and a node's folder
// as each release has left it. Only tests import it.
//
// The API is that of the folders that promised_test.go lists as promised.
//
// To add a new name, command, flag or route to its list:
//
//	go test ./internal/tools/compat ./cli -run Promised -record
//
// A line that is gone fails the test even then, unless -break is given too.
//
// A release that writes anything new into a node's folder stores one more, and
// keeps the older ones:
//
//	go test ./internal/tools/compat -run TestMakeFolder -make-folder VERSION
package compat

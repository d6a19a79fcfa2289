// Package cli is the p2pfed command line, for programs that add their own models:
//
//	func main() { cli.Main(myModel) }
//
// A command is a thin client of package node: it parses flags, makes calls, and
// prints. With --json, standard output holds JSON alone, and text from users and
// other nodes is escaped before it reaches a terminal. docs/commands.md describes the commands.
package cli

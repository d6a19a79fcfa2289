// Package scenario turns a scenario file into a plan, or into a list of its
// mistakes. docs/scenarios.md describes the format.
//
// A file is read in three steps: syntax.go parses YAML or JSON, tree.go resolves
// aliases and merge keys, and [Parse] checks the keys and values against the models.
// A scalar stays text until the last step, where its type is known. A value that
// could be read in two ways, such as 010 or 1,5, is refused and never guessed.
package scenario

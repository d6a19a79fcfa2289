// Package omt holds object models as their files declare them, in the terms of
// the HLA Object Model Template (IEEE 1516.2). It reads, checks, merges, stores and
// prints them. Package fom is its public form.
//
// Every name and value is a [Word], which remembers its file and line for errors.
// Checking a module gives each value one spelling, so that merging can compare text.
// The result of [Merge] does not depend on the order of the modules.
package omt

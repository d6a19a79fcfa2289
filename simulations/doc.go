// Package simulations lists the built-in models. Each has its own package,
// with a scenario file beside the code.
//
// They are written against package model, like any user's. Later releases keep
// their results, so that a stored run can go on after an upgrade.
package simulations

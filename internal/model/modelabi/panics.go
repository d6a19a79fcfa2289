package modelabi

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
)

// Violation is the panic value for a model that broke a rule of the API.
// It continues the words "entity N at time T".
type Violation string

// Fatal is a Violation that has ended a model's program, with all its states.
type Fatal string

// DescribePanic turns what recover has returned into text that, like a Violation,
// continues the words "entity N at time T".
func DescribePanic(cause any) string {
	switch what := cause.(type) {
	case Violation:
		return string(what)
	case Fatal:
		return string(what)
	}
	return fmt.Sprintf("panicked: %.1000s", fmt.Sprint(cause))
}

// ModelFrame names the line of the model that is panicking, if there is one
// below the function that has called the model.
func ModelFrame(caller string) string {
	const module = "github.com/p2pfed/p2pfed/"
	ours := []string{
		module + "model.", module + "fom.", module + "internal/fom/datatype.", module + "internal/run/engine.", module + "internal/model/codec.", module + "lrc/exchange.",
		module + "internal/model/modelabi.", module + "internal/guest/wasmguest.", module + "internal/guest/sandbox.", module + "internal/model/classcodec.", "runtime.", "internal/",
	}
	var callers [64]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(1, callers[:])])
	for {
		f, more := frames.Next()
		if strings.HasSuffix(f.Function, caller) || !more {
			return ""
		}
		if !slices.ContainsFunc(ours, func(prefix string) bool { return strings.HasPrefix(f.Function, prefix) }) {
			return fmt.Sprintf(" (%s:%d)", f.File[strings.LastIndexByte(f.File, '/')+1:], f.Line)
		}
	}
}

// Package p2pfed is a run-time infrastructure for HLA distributed simulations,
// with no central executive. Programs import the packages below it:
//
//   - [github.com/p2pfed/p2pfed/model] to write a model,
//   - [github.com/p2pfed/p2pfed/cli] for the command line with such models in it,
//   - [github.com/p2pfed/p2pfed/node] to embed a node or talk to one,
//   - [github.com/p2pfed/p2pfed/hla] for the services of IEEE 1516.1,
//   - [github.com/p2pfed/p2pfed/fom] for object models and their encodings,
//   - [github.com/p2pfed/p2pfed/guest] for a program of models that nodes fetch,
//   - [github.com/p2pfed/p2pfed/testnet] for pools of local processes.
//
// This package has no API. A program that imports it for its side effect, as
// the p2pfed command does, carries the module's source for its command "new".
package p2pfed

import (
	"embed"

	"github.com/p2pfed/p2pfed/internal/tools/scaffold"
)

// Folders in which users may leave their results are not taken whole.
//
//go:embed go.mod go.sum internal
//go:embed cli/*.go fom/*.go guest/*.go hla/*.go model/*.go node/*.go testnet/*.go
//go:embed checkpoint ddm discovery lbts lrc migrate node/internal
//go:embed simulations/*.go simulations/*/*.go simulations/*/*.xml
var source embed.FS

func init() { scaffold.Library = source }

package simulations

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"go/scanner"
	"go/token"
	"io/fs"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations/gauges"
	"github.com/p2pfed/p2pfed/simulations/mesh"
	"github.com/p2pfed/p2pfed/simulations/mixer"
	"github.com/p2pfed/p2pfed/simulations/phold"
	"github.com/p2pfed/p2pfed/simulations/supplychain"
	"github.com/p2pfed/p2pfed/simulations/traffic"
)

// These models keep their builds from release to release, and in every program.
// One that somebody edits in a copy of this module must not pass for the original.

//go:embed gauges/gauges.go mesh/mesh.go mixer/mixer.go phold/phold.go
//go:embed supplychain/agent.go supplychain/factory.go supplychain/supplychain.go supplychain/transport.go
//go:embed traffic/streets.go traffic/traffic.go
var sources embed.FS

// released has the digest of each package's source. Renew one only for a change that keeps every result.
var released = map[string]struct {
	digest string
	models []*model.Model
}{
	"gauges":      {"25de0071fd30", []*model.Model{gauges.Reference, gauges.Running}},
	"mesh":        {"97219caed347", []*model.Model{mesh.Model}},
	"mixer":       {"30e52c0a0d27", []*model.Model{mixer.Model}},
	"phold":       {"c32775b19e2b", []*model.Model{phold.Model}},
	"supplychain": {"00eeaddbdf77", []*model.Model{supplychain.Agent, supplychain.Factory, supplychain.Transport}},
	"traffic":     {"4728f134bad9", []*model.Model{traffic.Model}},
}

func init() {
	for folder, release := range released {
		if digestOf(sources, folder) != release.digest {
			edited, _ := modelabi.NewCatalog(release.models...) // a mistake is reported where they are used
			for _, def := range edited {
				def.Disown()
			}
		}
	}
}

// digestOf leaves out comments and spacing.
func digestOf(files fs.FS, folder string) string {
	hash := sha256.New()
	names, _ := fs.Glob(files, folder+"/*.go") // the pattern is valid
	for _, name := range names {
		text, _ := fs.ReadFile(files, name) // it is in memory
		var s scanner.Scanner
		s.Init(token.NewFileSet().AddFile(name, -1, len(text)), text, nil, 0)
		var tokens []byte
		for _, kind, literal := s.Scan(); kind != token.EOF; _, kind, literal = s.Scan() {
			tokens = append(append(append(tokens, kind.String()...), literal...), 0)
		}
		hash.Write(tokens)
	}
	return fmt.Sprintf("%.6x", hash.Sum(nil))
}

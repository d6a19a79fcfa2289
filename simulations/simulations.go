package simulations

import (
	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/simulations/gauges"
	"github.com/p2pfed/p2pfed/simulations/mesh"
	"github.com/p2pfed/p2pfed/simulations/mixer"
	"github.com/p2pfed/p2pfed/simulations/phold"
	"github.com/p2pfed/p2pfed/simulations/supplychain"
	"github.com/p2pfed/p2pfed/simulations/traffic"
)

// All returns the models that the p2pfed command is built with.
func All() []*model.Model {
	return []*model.Model{
		gauges.Reference, gauges.Running, mesh.Model, mixer.Model, phold.Model, supplychain.Agent, supplychain.Factory, supplychain.Transport, traffic.Model,
	}
}

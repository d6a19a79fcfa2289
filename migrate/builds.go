package migrate

import (
	"fmt"

	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// lackedModel says which built-in model of a run a member does not have in a build that the run takes.
func lackedModel(m *pool.Member, run *pool.Run, federate int) string {
	g := run.Plan.Lacked(federate, m.Models)
	if g == nil {
		return ""
	}
	reason := fmt.Sprintf("lacks this build of the model %q", g.Model)
	switch build, has := m.Models[g.Model]; {
	case !has:
		return reason + " (start it with a program that has the model)"
	case !modelabi.SameArch(build, g.Build):
		return reason + " (its build is for another processor)"
	case run.ID == "": // it is being submitted
		return reason + " (restart it with the submitter's program)"
	case modelabi.Portable(build) != modelabi.Portable(g.Build) && modelabi.ByCode(build):
		return reason + " (its build has other types or no Version; start it with the program that began the run)"
	}
	return reason + fmt.Sprintf(" (start it with the program that began the run, or, if the model behaves as it did, say so there with p2pfed accept %s)", run.ID)
}

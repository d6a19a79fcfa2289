package plan

import (
	"maps"
	"slices"
)

// maxAccepted is the number of further builds of a model that a run remembers.
const maxAccepted = 16

// Takes reports whether a build of a model may run an implementation.
func (p *Plan) Takes(i Implementation, build string) bool {
	return build == i.Build || i.Code == "" && slices.Contains(p.Accepted[i.Model], build)
}

// Lacked returns a built-in model that a member needs and that is not among a node's builds, or nil.
func (p *Plan) Lacked(member int, builds map[string]string) *Implementation {
	for _, g := range p.SeenBy(member).Groups {
		if g.Code == "" && p.Native == "" && !p.Takes(g.Implementation, builds[g.Model]) {
			return &g.Implementation
		}
	}
	return nil
}

// BuiltIn lists what the run needs of its nodes' own programs.
func (p *Plan) BuiltIn() []Implementation {
	return slices.DeleteFunc(p.Implementations(), func(i Implementation) bool { return i.Code != "" || p.Native != "" })
}

// Accepting returns a plan that also takes some builds, by model. It forgets the oldest beyond maxAccepted.
func (p *Plan) Accepting(builds map[string]string) *Plan {
	next := *p
	next.Accepted = map[string][]string{}
	maps.Copy(next.Accepted, p.Accepted)
	for _, i := range p.BuiltIn() {
		if build := builds[i.Model]; build != "" && !next.Takes(i, build) {
			known := next.Accepted[i.Model]
			next.Accepted[i.Model] = append(slices.Clone(known[max(0, len(known)+1-maxAccepted):]), build)
		}
	}
	return &next
}

package pool

import "errors"

// Accept lets a run go on with other builds of its models, on its user's word that they behave alike.
type Accept struct {
	Target
	Builds map[string]string `json:"builds"` // by model
}

// maxBuild is far above the length of any build.
const maxBuild = 128

func (s *State) accept(c *Accept) error {
	run := s.Federation(c.Federation)
	if run == nil || run.Branch != nil || s.isCheckpointSet(run) || run.End != nil {
		return errors.New("the run has ended")
	}
	for _, build := range c.Builds {
		if len(build) > maxBuild {
			return errors.New("that is no build of a model")
		}
	}
	root := s.edit(run)
	root.Plan = root.Plan.Accepting(c.Builds)
	for _, part := range s.Parts(root) {
		if part.Branch != nil {
			s.edit(part).Plan = root.planOf(part)
		}
	}
	return nil
}

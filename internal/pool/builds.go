package pool

import "errors"

// Accept lets a run go on with other builds of its models, on its user's word that they behave alike.
type Accept struct {
	Target
	Builds map[string]string `json:"builds"` // by model
}

// maxBuild is far above the length of any build.
const maxBuild = 128

func (t *RunTable) acceptBuilds(c *Accept) error {
	run := t.findRun(c.Federation)
	if run == nil || run.Branch != nil || run.End != nil {
		return errors.New("the run has ended")
	}
	for _, build := range c.Builds {
		if len(build) > maxBuild {
			return errors.New("that is no build of a model")
		}
	}
	root := t.editRun(run)
	root.Plan = root.Plan.Accepting(c.Builds)
	for _, part := range t.Parts(root) {
		if part.Branch != nil {
			t.editRun(part).Plan = root.planOf(part)
		}
	}
	return nil
}

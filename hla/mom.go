package hla

import (
	"strings"

	"github.com/p2pfed/p2pfed/fom"
)

const managerObjects = "HLAobjectRoot.HLAmanager."

// checkPublishable refuses the classes of the RTI's own objects. Whoever cannot
// publish them cannot register, acquire or update one.
func checkPublishable(c *fom.ObjectClass) error {
	if name := c.Name() + "."; strings.HasPrefix(name, managerObjects+"HLAfederate.") || strings.HasPrefix(name, managerObjects+"HLAfederation.") {
		return ErrRTIinternalError.because("only the RTI has objects of %s; subscribe to it, or publish a class of your own", c.Name())
	}
	return nil
}

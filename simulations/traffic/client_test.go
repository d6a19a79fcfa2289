package traffic_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/node"
)

func TestAClientOfTheFederateProtocolSeesEveryVehicle(t *testing.T) {
	t.Parallel()
	l := startLab(t, 1, 5*time.Minute)
	n := l.embedWith(node.FedPro{Addr: "127.0.0.1:0"})
	run := l.submit("", shared("city", "client", "1s"))
	l.await(func(node.RunStatus) bool {
		return slices.ContainsFunc(must(l.Status(l.ctx)).Federations, func(f node.FederationStatus) bool { return len(f.Federates) > 0 })
	})
	f := fedprotest.Federate{Client: must(fedprotest.Dial(l.ctx, fedprotest.TCP(n.Info().FedPro))), Notation: &fedprotest.Notation{Integer: true}}
	defer f.Close()
	check(t, f.DoAll("connect", "join_federation_execution_with_name client viewer city", "get_object_class_handle Vehicle as Vehicle",
		"get_attribute_handle Vehicle Plate as Plate", "subscribe_object_class_attributes Vehicle [Plate]", "enable_time_constrained"))
	reflections := 0
	for c := must(f.Next()); c.GetTimeAdvanceGrant() == nil; c = must(f.Next()) {
		if c.GetTimeConstrainedEnabled() != nil {
			check(t, f.DoAll(fmt.Sprint("time_advance_request ", seconds*1000)))
		} else if c.GetReflectAttributeValuesWithTime() != nil {
			reflections++
		}
	}
	if l.finish(run); reflections != fleet*seconds {
		t.Errorf("it got %d reflections, want %d", reflections, fleet*seconds)
	}
}

// Package hla offers the services of IEEE 1516.1 to classic federates: Go
// programs that own their loop, and embed a node or [Attach] to one.
//
//	fed, err := n.RTI().Join(ctx, hla.Config{Federation: "roads", Create: true, Modules: modules})
//	cars, err := hla.ObjectsOf[Car](fed, "Car")
//	car, err := cars.Register()
//	err = fed.EnableTime(ctx, hla.Float(1))
//	for next := fed.Time().Add(hla.Float(1)); next.Before(end); next = next.Add(hla.Float(1)) {
//		err = cars.Update(ctx, car, Car{Speed: 50}, next)
//		_, err = fed.Advance(ctx, next)
//	}
//	err = fed.Resign(ctx, hla.CancelThenDeleteThenDivest)
//
// Each method's comment starts with the standard's name for it. A method that
// takes a context may wait for other nodes; if the context ends first, a call
// to the agreed log may still take effect. Errors wrap an [Exception].
// Callbacks are [Event] values, which [Config.Handler] gets while the federate
// evokes them, as [Federate.Advance] does.
//
// There is no central process. What all must agree on goes through the pool's
// agreed log: members, time policies, synchronization points, names, ownership
// and saves. Data and time go straight from federate to federate.
package hla

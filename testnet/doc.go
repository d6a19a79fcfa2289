// Package testnet runs a pool of real node processes on this machine, and
// kills, suspends and restarts them, for tests and demonstrations.
//
//	pool, err := testnet.Start(ctx, 5, testnet.Config{Program: "./p2pfed"})
//	...
//	defer pool.Close()
//	client, err := pool.Nodes()[0].Client(ctx)
//	...
//	err = pool.Nodes()[1].Kill()
//
// The program must be p2pfed, or another one that calls cli.Main. A test binary
// can be that program itself:
//
//	func TestMain(m *testing.M) {
//		if len(os.Args) > 1 && os.Args[1] == "node" {
//			cli.Main(myModel)
//		}
//		m.Run()
//	}
//
// Unless a pool is detached, its nodes end with the process that started them,
// however that ends. Ctrl-C reaches only that process.
//
// Below this package, faults has the tests that do such things to real pools, and
// internal/sim the simulator that runs whole pools in one thread from a seed.
package testnet

// Package faults holds only tests. They run pools of real node processes, inject
// crashes, partitions and disk faults, and compare the results with a sequential run.
//
//	go test ./testnet/faults
//	go test ./testnet/faults -run TwoNodes -seed 17
//	P2PFED_TESTS=long go test ./testnet/faults
//	P2PFED_TESTS=soak go test ./testnet/faults -timeout 1h -v
//
// The tests that need network or mount namespaces make their own, and skip
// where the system does not allow it.
package faults

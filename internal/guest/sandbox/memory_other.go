//go:build !unix

package sandbox

import "context"

// withMemory leaves a guest's memory on Go's heap.
func withMemory(ctx context.Context, _ func(int64)) (_ context.Context, free func()) {
	return ctx, func() {}
}

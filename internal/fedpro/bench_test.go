package fedpro_test

import (
	"testing"

	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
)

// hornPair returns clients on two nodes, which hear each other's Horns.
func hornPair(b *testing.B) (first, second fedprotest.Federate) {
	federation := federationName()
	first, second = join(b, fedprotest.TCP(addrs[0]), federation), join(b, fedprotest.TCP(addrs[1]), federation)
	for _, f := range []fedprotest.Federate{first, second} {
		do(b, f, "publish_interaction_class Horn", "subscribe_interaction_class Horn")
		b.Cleanup(func() { check(b, f.Terminate()) })
	}
	b.ResetTimer()
	return first, second
}

func benchmarkSends(b *testing.B, inFlight int) {
	sender, receiver := hornPair(b)
	flood := fedprotest.Flood{Count: b.N, Size: 50, InFlight: inFlight}
	sent := background(func() error { return flood.Send(sender) })
	check(b, flood.Hear(receiver, nil))
	check(b, <-sent)
}

func BenchmarkWaitingSends(b *testing.B)   { benchmarkSends(b, 1) }
func BenchmarkPipelinedSends(b *testing.B) { benchmarkSends(b, 1000) }

func BenchmarkRoundTrip(b *testing.B) {
	first, second := hornPair(b)
	for range b.N {
		first.Honk("ping", 50)
		must(second.Next())
		second.Honk("pong", 50)
		must(first.Next())
	}
}

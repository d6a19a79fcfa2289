package node

import (
	"slices"
	"testing"
)

func TestAdvertisedAddressesAreKept(t *testing.T) {
	dir, forwarded := t.TempDir(), []string{"/dns/lab.example.org/tcp/4100"}
	for _, step := range []struct {
		listen, advertise []string
		advertised        bool
	}{{[]string{loopbackTCP}, forwarded, true}, {[]string{}, nil, true}, {[]string{loopbackTCP}, nil, false}} {
		n := mustStart(t, Config{Dir: dir, Listen: step.listen, Advertise: step.advertise})
		if got := n.Info().Addrs; slices.Equal(got, forwarded) != step.advertised {
			t.Errorf("after %+v the node gives %v", step, got)
		}
		n.crash()
	}
	for _, bad := range []string{"lab:4100", "/ip4/0.0.0.0/tcp/4100", "/ip4/10.0.0.1/tcp/0", "/ip4/10.0.0.1"} {
		_, err := tryStart(t, Config{Advertise: []string{bad}})
		wantError(t, err, "cannot advertise", bad)
	}
}

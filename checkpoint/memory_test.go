package checkpoint

import (
	"strings"
	"testing"
)

func TestAStateThatDoesNotFitInMemoryIsNotRestored(t *testing.T) {
	p := newTestPool(t, memoryDisks(2)...)
	p.save(make([]byte, checkMemoryEvery+1), "")
	p.stores[1].reader.freeMemory = func() int64 { return checkMemoryEvery }
	p.placeOn(2)
	p.pass(1)
	if end := p.run().End; p.loaded != nil || end == nil || !strings.Contains(end.Failure, "only 16 MiB of memory left") {
		t.Errorf("the federate gets %d bytes, and the run's end is %+v", len(p.loaded), end)
	}
}

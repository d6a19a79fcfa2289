package checkpoint

import (
	"bytes"
	"errors"
	"maps"
	"syscall"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/trace"
)

// failingDisk fails its reads while fault is set.
type failingDisk struct {
	fake.Disk
	fault error
}

func (d *failingDisk) Get(key string) ([]byte, error) {
	if d.fault != nil {
		return nil, d.fault
	}
	return d.Disk.Get(key)
}

func TestAReadThatTheMachineFailsDeletesNothing(t *testing.T) {
	disk := &failingDisk{Disk: fake.Disk{}}
	p := newTestPool(t, disk)
	p.save([]byte("state"), "")
	before := maps.Clone(disk.Disk)
	disk.fault = syscall.EIO
	p.placeOn(1)
	p.pass(2 * retryAfter)
	if !maps.EqualFunc(before, disk.Disk, bytes.Equal) || p.events[trace.BlockDamaged] > 0 || p.run().End != nil {
		t.Fatalf("%d of %d keys are left, and the run's end is %+v", len(disk.Disk), len(before), p.run().End)
	}

	disk.Put(pinPrefix+"any", []byte("{}"))
	if _, err := New(Config{Disk: disk, Scheduler: &p.actors}, p.state); !errors.Is(err, syscall.EIO) || errors.Is(err, store.ErrDamaged) {
		t.Errorf("a start with the fault: %v", err)
	}
	disk.fault = nil
	p.start(1)
	p.placeOn(1)
	if p.pass(2 * retryAfter); string(p.loaded) != "state" {
		t.Errorf("after a restart the federate gets %q", p.loaded)
	}
}

package checkpoint

import (
	"errors"
	"slices"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/fake"
)

func TestADiskCountsAsFullForAWhileAfterItHasRoomAgain(t *testing.T) {
	e, disk := &env{}, &fillingDisk{Disk: fake.Disk{}, full: errors.New("it is full")}
	var told []string
	s := &space{env: e, disk: disk, onFull: func(reason string) { told = append(told, reason) }}
	pass := func(ticks int) {
		for range ticks {
			e.now++
			s.tick()
		}
	}
	pass(1)
	disk.full = nil
	pass(fullFor - 1)
	if s.full == nil {
		t.Fatal("it takes data again at once")
	}
	pass(roomEvery)
	if !slices.Equal(told, []string{"it is full", ""}) {
		t.Errorf("the node is told %q", told)
	}
}

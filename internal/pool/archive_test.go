package pool

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// drafted returns a pool whose run has ended, and is in a draft that nobody holds.
func drafted(t *testing.T) (s *story, a, b wire.NodeID) {
	s, a, b = running(t)
	s.do(s.round(1, vtime.End, Summary{}))
	s.do(Command{By: a, AddVolume: &AddVolume{Items: []Item{{ID: "r", Federation: s.run().Federation, Head: 1}}}})
	return s, a, b
}

func (s *story) holdDraft(node wire.NodeID) {
	s.do(Command{Copied: &Copied{Target: Target{s.Archive.Latest}, Federate: Files, Node: node}})
}

func TestARunStaysUntilItsVolumeHasAllItsCopies(t *testing.T) {
	for name, last := range map[string]func(*story, wire.NodeID){
		"the last holder has it": (*story).holdDraft,
		"the last node is lost":  func(s *story, _ wire.NodeID) { s.depart("b", Down) },
	} {
		s, a, b := drafted(t)
		federation := s.run().Federation
		s.holdDraft(a)
		if s.run() == nil {
			t.Fatal("the run is archived with one copy of two")
		}
		last(s, b)
		if got, ended := s.Lookup("r"); s.run() != nil || got != federation || !ended || len(s.Archive.Recent) != 1 {
			t.Fatalf("when %s, the state is %s", name, s.Encode())
		}
		for _, c := range s.commands { // the submission above all
			s.ignores(c)
		}
		s.ignores(Command{Remove: &Target{s.Archive.Latest}})
		s.do(Command{Remove: &Target{federation}})
		if a := s.Archive; len(a.Volumes)+len(a.Recent)+a.Runs > 0 {
			t.Errorf("the removal leaves %+v", a)
		}
	}
}

func TestARunThatIsRemovedDoesNotComeBackWithItsDraft(t *testing.T) {
	s, a, b := drafted(t)
	s.do(Command{Remove: new(s.target())})
	s.holdDraft(a)
	s.holdDraft(b)
	if federation, _ := s.Lookup("r"); federation != 0 || s.Archive.Runs != 0 {
		t.Errorf("the state is %s", s.Encode())
	}
}

func TestTheArchiveFitsInASnapshot(t *testing.T) {
	s, _, _ := drafted(t)
	volume := *s.Archive.Draft()
	volume.Federation, volume.Volume = math.MaxUint64, &Volume{}
	volume.Files = &Checkpoint{}
	for range 2*Copies + 1 {
		volume.Files.Holders = append(volume.Files.Holders, math.MaxUint64)
	}
	item := Item{ID: "0123456789", Federation: 1 << 56, First: 9_999_999, Head: 99, Data: 9_999_999, Failed: true}
	for size, part := range map[int]any{perVolume: volume, perItem: item} {
		if data, _ := json.Marshal(part); len(data) >= size {
			t.Errorf("%s has %d bytes, and is counted as %d", data, len(data), size)
		}
	}
	if maxArchiveBytes+maxRunBytes >= wire.Control.MaxMessage() {
		t.Error("the limits add up to more than a message")
	}

	submit := func(runs int) error {
		full := *s.State
		full.Archive = Archive{Runs: runs}
		for range runs / RecentRuns {
			full.Archive.Volumes = append(full.Archive.Volumes, &volume)
		}
		_, err := full.Apply(s.Index+1, Command{Submit: &Submit{Run: "new", Plan: &plan.Plan{}}})
		return err
	}
	if err := submit(240_000); err != nil {
		t.Error(err)
	}
	if err := submit(250_000); !strings.Contains(fmt.Sprint(err), "p2pfed remove") {
		t.Errorf("beyond the limit a run gets %v", err)
	}
}

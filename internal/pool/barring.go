package pool

import (
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/internal/wire"
)

// barAfter is the number of times that a node's replicas may be outvoted.
const barAfter = 3

// Barred reports whether the member gets no work until an administrator clears it.
func (m *Member) Barred() bool { return m.Outvoted >= barAfter }

// Refusal says why the member takes no work, if it does not.
func (m *Member) Refusal() string {
	if m.Barred() {
		return fmt.Sprintf("its replicas were outvoted %d times; check the machine, and have an administrator run p2pfed clear", m.Outvoted)
	}
	return m.Closed
}

func (s *State) strike(m *Member) {
	m, s.Version = replace(&s.Members, m), s.Index
	if m.Outvoted++; m.Barred() {
		s.cancelMoves(m.ID)
	}
}

func (s *State) clear(id wire.NodeID) error {
	m := s.Member(id)
	if m == nil {
		return errors.New("the node has left the pool")
	}
	replace(&s.Members, m).Outvoted, s.Version = 0, s.Index
	return nil
}

package classic

import (
	"bufio"

	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Freeze implements hosting.Freezer.
func (l *LRC) Freeze() hosting.Frozen {
	if s := l.Suspend(); s != nil {
		return s
	}
	return nil
}

// Store implements hosting.Frozen.
func (s *State) Store(w *bufio.Writer) { s.Write(w) }

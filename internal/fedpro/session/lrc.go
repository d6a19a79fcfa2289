package session

import (
	"bufio"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/hlaabi"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// This file has all that a session does with an LRC beyond the public services: making, freezing and thawing it.

// frozenLRC is the stored form of an LRC. It is nil for a client that has not joined.
type frozenLRC = hosting.Frozen

func newRTI(host hosting.Host) *hla.RTI { return hlaabi.New(host) }

func thawLRC(host hosting.Host, lrc frozenLRC, handler func(hla.Event) error) (*hla.Federate, error) {
	return hlaabi.Thaw(host, lrc, handler)
}

// freezeLRC returns nil in the middle of something. Otherwise the LRC has ended.
func freezeLRC(lrc hosting.ClassicFederate) frozenLRC { return lrc.(hosting.Freezer).Freeze() }

func storeLRC(lrc frozenLRC, w *bufio.Writer) { lrc.Store(w) }

func readLRC(r *bufio.Reader) (frozenLRC, error) { return hlaabi.ReadFrozen(r) }

// backlogOf returns about the bytes of the messages that wait to be evoked.
func backlogOf(lrc hosting.ClassicFederate) int { return lrc.(hosting.Freezer).Backlog() }

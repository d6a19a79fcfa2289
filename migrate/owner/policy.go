package owner

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	// inUse is the part of a core from which other programs count as the owner's work.
	inUse = 0.3
	// In samples, which are a second apart.
	busyAfter, idleAfter = 2, 10
	// The work that passed the memory limit would pass it again, so each back-off is twice as long.
	firstBackOff, lastBackOff = time.Minute, time.Hour
)

// policy says from a series of samples when the owner's limits close a node. It
// remembers enough of them that the node does not open and close at every sample.
type policy struct {
	memory int64
	hours  []Hours
	idle   bool

	busy, quiet int // samples in a row
	inUse       bool
	closedUntil time.Time
	closedFor   time.Duration
}

// backOff closes the node for a while, because it has passed its limit on memory.
func (p *policy) backOff(now time.Time) {
	if !now.Before(p.closedUntil) {
		p.closedFor = min(max(2*p.closedFor, firstBackOff), lastBackOff)
	}
	p.closedUntil = now.Add(p.closedFor)
}

// verdict takes the next sample, and says why the node must take no work, if so.
func (p *policy) verdict(s Sample) string {
	if p.memory > 0 && s.OwnMemory > p.memory {
		p.backOff(s.At)
	}
	if s.Load-s.OwnLoad < inUse {
		p.busy, p.quiet = 0, p.quiet+1
	} else {
		p.busy, p.quiet = p.busy+1, 0
	}
	p.inUse = p.busy >= busyAfter || p.inUse && p.quiet < idleAfter
	switch {
	case len(p.hours) > 0 && !slices.ContainsFunc(p.hours, func(h Hours) bool { return h.contain(s.At) }):
		return "it is outside its owner's hours"
	case s.At.Before(p.closedUntil):
		return fmt.Sprintf("it has passed its owner's limit of %d MiB of memory", p.memory>>20)
	case p.idle && p.inUse:
		return "its owner is using the machine"
	}
	return ""
}

// Hours is a part of each day, in minutes of local time. It may span midnight.
type Hours struct{ from, to int }

// ParseHours reads 18:00-08:00, or 18-8.
func ParseHours(text string) (h Hours, err error) {
	minute := func(clock string) (int, bool) {
		clock = strings.TrimSpace(clock)
		if !strings.Contains(clock, ":") {
			clock += ":00"
		}
		t, err := time.Parse("15:04", clock)
		if clock == "24:00" {
			return 24 * 60, true
		}
		return 60*t.Hour() + t.Minute(), err == nil
	}
	from, to, _ := strings.Cut(strings.ReplaceAll(text, "–", "-"), "-")
	var first, second bool
	h.from, first = minute(from)
	h.to, second = minute(to)
	if !first || !second || h.from == h.to {
		return h, fmt.Errorf("%.40q is not a part of the day; give two different times, such as 18:00-08:00", text)
	}
	return h, nil
}

func (h Hours) contain(t time.Time) bool {
	now := 60*t.Hour() + t.Minute()
	if h.from < h.to {
		return h.from <= now && now < h.to
	}
	return h.from <= now || now < h.to
}

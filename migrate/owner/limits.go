// Package owner measures a machine, and says when its owner's limits are passed.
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
	// The work that passed the memory limit would pass it again, so each rest is twice as long.
	firstRest, lastRest = time.Minute, time.Hour
)

// Limits remembers enough of the samples not to waver.
type Limits struct {
	Memory int64
	Hours  []Hours
	Idle   bool

	busy, quiet int // samples in a row
	used        bool
	restUntil   time.Time
	rest        time.Duration
}

// Rest says that the node has passed its limit on memory.
func (l *Limits) Rest(now time.Time) {
	if !now.Before(l.restUntil) {
		l.rest = min(max(2*l.rest, firstRest), lastRest)
	}
	l.restUntil = now.Add(l.rest)
}

// Verdict takes the next sample, and says why the node must take no work, if so.
func (l *Limits) Verdict(s Sample) string {
	if l.Memory > 0 && s.OwnMemory > l.Memory {
		l.Rest(s.At)
	}
	if l.busy, l.quiet = l.busy+1, l.quiet+1; s.Load-s.OwnLoad < inUse {
		l.busy = 0
	} else {
		l.quiet = 0
	}
	l.used = l.busy >= busyAfter || l.used && l.quiet < idleAfter
	switch {
	case len(l.Hours) > 0 && !slices.ContainsFunc(l.Hours, func(h Hours) bool { return h.contain(s.At) }):
		return "it is outside its owner's hours"
	case s.At.Before(l.restUntil):
		return fmt.Sprintf("it has passed its owner's limit of %d MiB of memory", l.Memory>>20)
	case l.Idle && l.used:
		return "its owner is using the machine"
	}
	return ""
}

// Hours is a part of each day, in minutes of local time. It may span midnight.
type Hours struct{ from, to int }

// ParseHours reads 18:00-08:00, or 18-8.
func ParseHours(text string) (h Hours, err error) {
	minute := func(clock string) (int, bool) {
		if clock = strings.TrimSpace(clock); !strings.Contains(clock, ":") {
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
	if h.to, second = minute(to); !first || !second || h.from == h.to {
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

package owner

import (
	"os"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/memory"
)

const mib = 1 << 20

// machine is one on which a node takes what its accounts have claimed.
type machine struct {
	*Guard
	total, others, addresses int64
	nodes                    int
	sizes                    map[*Account]int64
	passed                   bool
}

func newMachine(total int64) *machine {
	m := &machine{total: total, addresses: memory.Unlimited, nodes: 1, sizes: map[*Account]int64{}}
	own := func(int) (sum int64) {
		for _, size := range m.sizes {
			sum += size
		}
		return sum
	}
	m.Guard = &Guard{
		Neighbours: func() int { return m.nodes }, Passed: func() { m.passed = true }, Size: own,
		Space: func() memory.Space { // each neighbour does as this node does
			used := m.others + int64(m.nodes)*own(os.Getpid())
			return memory.Space{Total: m.total, Free: m.total - used, Used: used, Addresses: m.addresses - own(0)}
		},
	}
	return m
}

// grow has an account's states grow to a size, unless it is refused first.
func (m *machine) grow(a *Account, to int64) (refusal string) {
	for m.sizes[a] < to && refusal == "" {
		m.sizes[a] += mib
		m.last = reading{} // as if time had passed
		refusal, _ = a.Claim(0, func() int64 { return m.sizes[a] })
	}
	return refusal
}

func TestARunIsStoppedWhileThereIsStillRoom(t *testing.T) {
	for name, c := range map[string]struct {
		adjust      func(*machine)
		least, most int64
		says        string
	}{
		"alone":          {func(*machine) {}, 1000, 1300, "left of 3072"},
		"three nodes":    {func(m *machine) { m.nodes = 3 }, 330, 450, "left of 3072"},
		"other programs": {func(m *machine) { m.others = 2400 * mib }, 200, 300, "left of 3072"},
		"ulimit":         {func(m *machine) { m.addresses = 900 * mib }, 280, 400, "ulimit"},
		"--memory":       {func(m *machine) { m.Limit = 400 * mib }, 280, 400, "400 MiB with --memory"},
	} {
		m := newMachine(3072 * mib)
		c.adjust(m)
		a := m.Open("hog", 0)
		refusal := m.grow(a, m.total)
		if size := m.sizes[a] / mib; size < c.least || size > c.most || !strings.Contains(refusal, c.says) || m.passed != (m.Limit > 0) {
			t.Errorf("%s: it grew to %d MiB, and %s", name, size, refusal)
		}
	}
}

func TestOnlyTheRunThatGrowsTooFarIsStopped(t *testing.T) {
	m := newMachine(3072 * mib)
	steady, small, hog := m.Open("steady", 0), m.Open("small", 0), m.Open("hog", 0)
	if refusal := m.grow(steady, 900*mib); refusal != "" {
		t.Fatal(refusal)
	}
	if m.grow(hog, m.total) == "" || m.sizes[hog] > m.sizes[steady] {
		t.Errorf("the hog has grown to %d MiB", m.sizes[hog]/mib)
	}
	if refusal, _ := steady.Claim(0, func() int64 { return m.sizes[steady] }); refusal != "" {
		t.Errorf("the larger run, which does not grow, %s", refusal)
	}
	if refusal := m.grow(small, 100*mib); refusal != "" {
		t.Errorf("the small run %s", refusal)
	}
	for _, a := range []*Account{steady, small, hog} {
		a.Close()
	}
	if len(m.runs) != 0 {
		t.Errorf("%d runs are still known", len(m.runs))
	}
}

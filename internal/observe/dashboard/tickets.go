package dashboard

import (
	"crypto/rand"
	"crypto/subtle"
	"slices"
	"sync"
	"time"
)

const (
	ticketLife = time.Minute
	maxTickets = 64
)

// Tickets stand in for the token on a browser's command line, which other users
// of the machine can read. Each works once. The zero value has none.
type Tickets struct {
	mu     sync.Mutex
	issued []ticket
}

type ticket struct {
	secret string
	at     time.Time
}

// Issue returns a new ticket.
func (t *Tickets) Issue() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	secret := rand.Text()
	t.issued = append(t.issued[max(0, len(t.issued)+1-maxTickets):], ticket{secret, time.Now()})
	return secret
}

// Redeem reports whether a ticket is good, and uses it up.
func (t *Tickets) Redeem(secret string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	i := slices.IndexFunc(t.issued, func(c ticket) bool {
		return subtle.ConstantTimeCompare([]byte(c.secret), []byte(secret)) == 1 && time.Since(c.at) < ticketLife
	})
	if i >= 0 {
		t.issued = slices.Delete(t.issued, i, i+1)
	}
	return i >= 0
}

package session

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"slices"
	"sync"

	"github.com/p2pfed/p2pfed/lrc/remote"
)

// maxUnadmitted is how many sockets and sessions may wait to be admitted.
const maxUnadmitted = 512

// Admission decides who may be a client of a node. It is safe for concurrent use.
type Admission struct {
	// Password is empty if it admits anyone.
	Password string
	// MaxClients counts sessions and attached programs.
	MaxClients int

	mu      sync.Mutex
	clients int
	// unadmitted holds what evicts each of those who wait, oldest first.
	unadmitted []*func()
}

// Wait counts somebody as unadmitted until leave is called. If there are too many it
// evicts the oldest, so that those who linger keep nobody out.
func (a *Admission) Wait(evict func()) (leave func()) {
	var oldest *func()
	a.mu.Lock()
	a.unadmitted = append(a.unadmitted, &evict)
	if len(a.unadmitted) > maxUnadmitted {
		oldest = a.unadmitted[0]
		a.unadmitted = slices.Delete(a.unadmitted, 0, 1)
	}
	a.mu.Unlock()
	if oldest != nil {
		(*oldest)()
	}
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.unadmitted = slices.DeleteFunc(a.unadmitted, func(other *func()) bool { return other == &evict })
	}
}

// Admit checks a password, and counts a client until release is called.
func (a *Admission) Admit(password string) (release func(), err error) {
	given, wanted := sha256.Sum256([]byte(password)), sha256.Sum256([]byte(a.Password))
	if a.Password != "" && subtle.ConstantTimeCompare(given[:], wanted[:]) != 1 {
		return nil, remote.ErrUnauthorized
	}
	return a.reserve()
}

// reserve is Admit for a client that another node has admitted.
func (a *Admission) reserve() (release func(), err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.clients >= a.MaxClients {
		return nil, fmt.Errorf("the node has %d clients, which is its limit; use another", a.MaxClients)
	}
	a.clients++
	return func() {
		a.mu.Lock()
		defer a.mu.Unlock()
		a.clients--
	}, nil
}

func (a *Admission) full() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.clients >= a.MaxClients
}

// Package allowlist turns the names whose native programs a node's owner allows
// into peer IDs. The pool is told only those, so the right stays with a key when
// a name passes to another node.
package allowlist

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// List is for one goroutine at a time.
type List struct {
	names  []string
	self   pool.Identity
	logger *slog.Logger
	// file stores bound, which has the peer ID that each name first meant.
	file  string
	bound map[string]string
	// unbound lists the names that mean nobody yet.
	unbound []string
}

// Open reads what the names, or peer IDs, have meant at earlier starts.
func Open(file string, names []string, self pool.Identity, logger *slog.Logger) (*List, error) {
	l := &List{names: names, self: self, logger: logger, file: file}
	data, err := os.ReadFile(file)
	if err == nil {
		err = json.Unmarshal(data, &l.bound)
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("cannot read %s: %w; if it is damaged, delete it and give --allow-native peer IDs", file, err)
	}
	return l, nil
}

// resolve returns the peer IDs that are allowed. It stores what a name means before the name has any effect.
func (l *List) resolve(roster *pool.Roster) (peers []string, _ error) {
	bound := map[string]string{}
	maps.Copy(bound, l.bound)
	var unbound []string
	for _, name := range l.names {
		id, err := peer.Decode(name)
		first := roster.FirstNamed(name)
		switch {
		case err == nil:
			peers = append(peers, id.String())
		case name == l.self.Name:
			peers = append(peers, l.self.Peer)
		case bound[name] != "":
			peers = append(peers, bound[name])
		case first != nil:
			bound[name], peers = first.Peer, append(peers, first.Peer)
		case roster.Named(name) != nil:
			l.logger.Warn("--allow-native does not follow a name that has passed from one node to another; give a peer ID", "name", name, "id", roster.Named(name).Peer)
		default:
			unbound = append(unbound, name)
		}
	}
	if len(bound) > len(l.bound) {
		data, _ := json.MarshalIndent(bound, "", "  ") // strings always encode
		if err := durable.WriteFile(l.file, data); err != nil {
			return nil, fmt.Errorf("cannot store whom --allow-native means: %w", err)
		}
	}
	l.bound, l.unbound = bound, unbound
	return peers, nil
}

// Follow calls allow with the peer IDs at once. Until ctx ends, it does so again
// whenever a node joins under a name that meant nobody; a failure then goes to fail.
func (l *List) Follow(ctx context.Context, p *poolclient.Client, allow func(peers []string), fail func(error)) error {
	update := func(roster *pool.Roster) error {
		peers, err := l.resolve(roster)
		if err == nil {
			allow(peers)
		}
		return err
	}
	if err := update(p.Roster()); err != nil {
		return err
	}
	for _, name := range l.unbound {
		l.logger.Warn("--allow-native names a node that is not in the pool; it will mean the first to join under that name", "name", name)
	}
	go func() {
		for len(l.unbound) > 0 {
			v, err := p.Await(ctx, func(v *core.View) bool {
				return slices.ContainsFunc(l.unbound, func(name string) bool { return v.Roster.Named(name) != nil })
			})
			if err == nil {
				err = update(v.Roster)
			}
			if err != nil {
				fail(err)
				return
			}
		}
	}()
	return nil
}

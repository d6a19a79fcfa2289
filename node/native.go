package node

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// namesFile holds the peer ID that each name in Config.AllowNative first meant.
const namesFile = "native.json"

// allowance turns Config.AllowNative into peer IDs. The pool is told only those,
// so the right stays with a key when a name passes to another node.
type allowance struct {
	node  *Node
	bound map[string]string // peer IDs by name
	// open lists the names that mean nobody yet.
	open []string
}

// allowNative tells the core whose native programs it may run, now and when a
// node that was named joins.
func (n *Node) allowNative() error {
	if len(n.cfg.AllowNative) == 0 {
		return nil
	}
	a := &allowance{node: n}
	path := n.folder.path(namesFile)
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &a.bound)
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("cannot read %s: %w; if it is damaged, delete it and give --allow-native peer IDs", path, err)
	}
	if err := a.bind(n.roster()); err != nil {
		return err
	}
	for _, name := range a.open {
		n.cfg.Logger.Warn("--allow-native names a node that is not in the pool; it will mean the first to join under that name", "name", name)
	}
	go a.follow()
	return nil
}

func (a *allowance) follow() {
	for len(a.open) > 0 {
		v, err := a.node.await(a.node.ctx, func(v *core.View) bool {
			return slices.ContainsFunc(a.open, func(name string) bool { return v.Roster.Named(name) != nil })
		})
		if err == nil {
			err = a.bind(v.Roster)
		}
		if err != nil {
			a.node.cancel(err)
			return
		}
	}
}

// bind stores what a name means before the name has any effect.
func (a *allowance) bind(roster *pool.Roster) error {
	n, bound := a.node, map[string]string{}
	maps.Copy(bound, a.bound)
	var peers, open []string
	for _, name := range n.cfg.AllowNative {
		id, err := peer.Decode(name)
		first := roster.FirstNamed(name)
		switch {
		case err == nil:
			peers = append(peers, id.String())
		case name == n.folder.Name:
			peers = append(peers, n.host.ID().String())
		case bound[name] != "":
			peers = append(peers, bound[name])
		case first != nil:
			bound[name], peers = first.Peer, append(peers, first.Peer)
		case roster.Named(name) != nil:
			n.cfg.Logger.Warn("--allow-native does not follow a name that has passed from one node to another; give a peer ID", "name", name, "id", roster.Named(name).Peer)
		default:
			open = append(open, name)
		}
	}
	if len(bound) > len(a.bound) {
		data, _ := json.MarshalIndent(bound, "", "  ") // strings always encode
		if err := durable.WriteFile(n.folder.path(namesFile), data); err != nil {
			return fmt.Errorf("cannot store whom --allow-native means: %w", err)
		}
	}
	a.bound, a.open = bound, open
	n.core.SetNative(peers)
	return nil
}

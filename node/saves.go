package node

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

// Save is a finished save of a federation of classic federates. It outlives the federation.
type Save struct {
	Federation string `json:"federation"`
	Label      string `json:"label"`
	// Time is that of a timed save.
	Time json.Number `json:"time,omitempty"`
	// Federates are the names of those that it holds.
	Federates []string `json:"federates"`
}

// Saves lists the pool's saves, the oldest first.
func (n *Node) Saves(ctx context.Context) ([]Save, error) {
	if err := n.pool.Sync(ctx); err != nil { // this node may be behind
		return nil, err
	}
	saves := []Save{}
	for _, s := range n.pool.State().Registry.Saves {
		save := Save{Federation: s.Federation, Label: s.Label}
		if s.At != nil {
			save.Time = json.Number(s.Time.Format(*s.At))
		}
		for _, m := range s.Members {
			save.Federates = append(save.Federates, m.Name)
		}
		saves = append(saves, save)
	}
	return saves, nil
}

// RemoveSave deletes a save from every node. It is [ErrInvalid] if there is no such save.
func (n *Node) RemoveSave(ctx context.Context, federation, label string) error {
	saves, err := n.Saves(ctx)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(saves, func(s Save) bool { return s.Federation == federation && s.Label == label }) {
		return invalid.Errorf("the pool has no save %.80q of the federation %.80q; p2pfed saves lists them", label, federation)
	}
	return n.pool.Agree(ctx, pool.Command{Classic: &execution.Command{RemoveSave: &execution.SaveID{Federation: federation, Label: label}}})
}

// Saves is [Node.Saves].
func (c *Client) Saves(ctx context.Context) ([]Save, error) {
	return httpport.Call[[]Save](ctx, c.port, http.MethodGet, "saves", nil)
}

// RemoveSave is [Node.RemoveSave].
func (c *Client) RemoveSave(ctx context.Context, federation, label string) error {
	return c.act(ctx, http.MethodDelete, "saves?"+url.Values{"federation": {federation}, "label": {label}}.Encode())
}

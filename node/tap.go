package node

import (
	"context"
	"io"
	"net/url"
	"slices"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// Tap says what [Node.Tap] listens to.
type Tap struct {
	// Of is the name of a federation or the ID of a run. It may be empty if the pool has only one.
	Of string
	// Classes selects some, with their subclasses. With none, all are shown.
	Classes []string
	// Wait lets Of be a federation that does not exist yet, so that none of it is missed.
	Wait bool
}

func (t Tap) check() error {
	switch {
	case len(t.Of)+len(strings.Join(t.Classes, "&class=")) > tap.MaxNames:
		return invalid.Errorf("the names have more than %d bytes together; name a superclass, or no class", tap.MaxNames)
	case slices.Contains(t.Classes, ""):
		return invalid.Errorf("the name of a class is empty; give one, or no class")
	case t.Wait && t.Of == "":
		return invalid.Errorf("there is nothing to wait for; name the federation")
	}
	return nil
}

// Tap writes what the federates of a federation or a run send, decoded by their
// FOM, as the JSON lines of docs/tap.md. The first has the kind "start". It
// returns nil when the last federate has left or the run has ended.
//
// Nothing waits for a tap. If w is too slow, records are dropped, and a line says how many.
func (n *Node) Tap(ctx context.Context, t Tap, w io.Writer) error {
	if err := t.check(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(n.ctx, func() { cancel(context.Cause(n.ctx)) })()
	return n.taps.Listen(ctx, t.Of, t.Classes, t.Wait, w)
}

// Tap is [Node.Tap]. After an error, the last line may be incomplete.
func (c *Client) Tap(ctx context.Context, t Tap, w io.Writer) error {
	if err := t.check(); err != nil { // it might not fit in a request
		return err
	}
	query := url.Values{"of": {t.Of}, "class": t.Classes}
	if t.Wait {
		query.Set("wait", "")
	}
	_, err := c.port.Lines(ctx, "tap?"+query.Encode(), w)
	return err
}

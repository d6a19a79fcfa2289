package node

import (
	"log/slog"

	"github.com/p2pfed/p2pfed/internal/trace"
)

// trace writes an event to the node's log.
func (n *Node) trace(e trace.Event) {
	level := e.Kind.Level()
	if !n.cfg.Logger.Enabled(n.ctx, level) {
		return
	}
	var attrs []slog.Attr
	for _, field := range [][2]string{{"node", e.Node}, {"run", e.Run}, {"federate", e.Federate}, {"detail", e.Detail}} {
		if field[1] != "" {
			attrs = append(attrs, slog.String(field[0], field[1]))
		}
	}
	n.cfg.Logger.LogAttrs(n.ctx, level, string(e.Kind), attrs...)
}

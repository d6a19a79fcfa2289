package node

import (
	"log/slog"

	"github.com/p2pfed/p2pfed/internal/base/logqueue"
)

// queueLog keeps the node from ever waiting for its logger.
func (n *Node) queueLog() {
	if _, queued := n.cfg.Logger.Handler().(*logqueue.Handler); queued || n.cfg.Logger.Handler() == slog.DiscardHandler {
		return
	}
	queue := logqueue.New(n.cfg.Logger.Handler())
	n.cfg.Logger = slog.New(queue)
	n.closers = append(n.closers, func() error { queue.Close(); return nil })
}

func (n *Node) droppedLogLines() uint64 {
	if queue, ok := n.cfg.Logger.Handler().(*logqueue.Handler); ok {
		return queue.Dropped()
	}
	return 0
}

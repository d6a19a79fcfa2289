package node

import (
	"context"
	"log/slog"

	"github.com/p2pfed/p2pfed/internal/base/logqueue"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/observe/timeline"
)

// eventLog writes what happens on a node to its logger and to the dashboard's timeline.
type eventLog struct {
	logger *slog.Logger
	// serving is false while the node replays the past, which does not belong on the timeline.
	serving  func() bool
	timeline timeline.Timeline
}

// queued returns a logger that never makes its caller wait, and a function that ends it.
func queued(logger *slog.Logger) (_ *slog.Logger, end func() error) {
	if _, already := logger.Handler().(*logqueue.Handler); already || logger.Handler() == slog.DiscardHandler {
		return logger, func() error { return nil }
	}
	queue := logqueue.New(logger.Handler())
	return slog.New(queue), func() error { queue.Close(); return nil }
}

// dropped counts the lines that the logger did not take in time.
func (l *eventLog) dropped() uint64 {
	if queue, ok := l.logger.Handler().(*logqueue.Handler); ok {
		return queue.Dropped()
	}
	return 0
}

// trace is a trace.Sink.
func (l *eventLog) trace(e trace.Event) {
	ctx, level := context.Background(), e.Kind.Level()
	if level >= slog.LevelDebug && l.serving() {
		l.timeline.Note(e)
	}
	if !l.logger.Enabled(ctx, level) {
		return
	}
	var attrs []slog.Attr
	for _, field := range [][2]string{{"node", e.Node}, {"run", e.Run}, {"federate", e.Federate}, {"detail", e.Detail}} {
		if field[1] != "" {
			attrs = append(attrs, slog.String(field[0], field[1]))
		}
	}
	l.logger.LogAttrs(ctx, level, string(e.Kind), attrs...)
}

package cli

import (
	"log/slog"
	"os"

	"github.com/libp2p/go-libp2p/gologshim"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/logqueue"
	"github.com/p2pfed/p2pfed/node"
)

// openLog returns the node's log. libp2p writes to it too, since on
// standard error it would wait for its reader.
func (f *nodeFlags) openLog() (*logqueue.Handler, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(f.logLevel)) != nil {
		return nil, invalid.Errorf("unknown --log-level %q; use debug, info, warn or error", f.logLevel)
	}
	var queue *logqueue.Handler
	switch options := (&slog.HandlerOptions{Level: level}); f.logFormat {
	case "text":
		queue = logqueue.New(slog.NewTextHandler(stderr, options))
	case "json":
		queue = logqueue.New(slog.NewJSONHandler(stderr, options))
	default:
		return nil, invalid.Errorf("unknown --log-format %q; use text or json", f.logFormat)
	}
	if os.Getenv("GOLOG_LOG_LEVEL") == "" { // with which a user asks for libp2p's own log
		gologshim.SetDefaultHandler(queue.From(slog.LevelError))
	}
	return queue, nil
}

// announce says that a node is ready. The node serves whether anybody reads that or not.
func (f *nodeFlags) announce(info node.Info, logger *slog.Logger) {
	if err := printJSON(info); err != nil {
		logger.Warn("the ready line cannot be printed", "detail", err)
	}
	if f.logFormat == "json" {
		logger.Info("node is ready", "node", info.Name, "api", info.API)
	} else if !f.json {
		notef("Node %s is ready. Ctrl-C stops it. For an invitation to its pool: %s", info.Name, f.data.command("invite"))
	}
}

package cli

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"runtime/debug"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/memory"
	"github.com/p2pfed/p2pfed/internal/scenario"
	"github.com/p2pfed/p2pfed/node"
)

type nodeFlags struct {
	config              node.Config
	fedPro              fedProFlags
	data                folder
	logLevel, logFormat string
	json                bool
	exitWithStdin       bool
}

func (a *app) nodeCommand() *cobra.Command {
	f := nodeFlags{config: node.Config{Models: a.models, Isolate: true}}
	cmd := &cobra.Command{
		Use:   "node",
		Short: "Run a node of a pool",
		Long: `Run a node. A new folder founds a pool, or joins one with --join; a used folder
rejoins its pool. When the node is ready it prints one line of JSON with its
name, id, addrs, api and any fedpro. Its log goes to standard error.

Ctrl-C or SIGTERM has the node move its federates away and leave. A second one ends it at once.`,
		Example: `  p2pfed node --name alpha
  p2pfed node --fedpro 127.0.0.1:15164
  p2pfed node --name beta --data ./beta --join "$(p2pfed invite)"`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.Flags().Changed("join") && strings.TrimSpace(f.config.Join) == "" {
				// A failed $(p2pfed invite) would otherwise found a second pool.
				return invalid.Errorf("--join is empty; give it what \"%s invite\" prints on a node of the pool", program())
			}
			if cmd.Flags().Changed("failure-timeout") && f.config.FailureTimeout <= 0 {
				return invalid.Errorf("--failure-timeout is %v; choose a longer one, such as 10s", f.config.FailureTimeout)
			}
			if cmd.Flags().Changed("fedpro") && f.fedPro.config.Addr == "" {
				return invalid.Errorf("--fedpro is empty; give HOST:PORT, such as 127.0.0.1:15164")
			}
			if cmd.Flags().Changed("cores") && f.config.Limits.Cores == 0 {
				return invalid.Errorf("--cores is 0; give 1 or more, or have a running node take no work with \"%s drain\"", program())
			}
			return f.serve(cmd.Context())
		},
	}
	f.data.addFlag(cmd)
	addJSONFlag(cmd, &f.json)
	flags := cmd.Flags()
	flags.StringVar(&f.config.Name, "name", "", "the node's `NAME` in the pool (default: the one it had, or else one made from the host's)")
	flags.StringArrayVar(&f.config.Listen, "listen", nil, "a `MULTIADDR` for peers to reach; repeatable (default: as last time, or else a free TCP port)")
	flags.StringArrayVar(&f.config.Advertise, "advertise", nil, "a `MULTIADDR` to give peers in place of those, as for a forwarded port; repeatable")
	flags.StringVar(&f.config.Join, "join", "", "an `INVITATION` to a pool (default $P2PFED_JOIN, which other users cannot see)")
	flags.StringVar(&f.config.API, "api", "", "the loopback `HOST:PORT` for commands (default 127.0.0.1:15160, or a free port)")
	flags.DurationVar(&f.config.FailureTimeout, "failure-timeout", 0, "how long a silent node counts as alive (default 3s)")
	flags.StringArrayVar(&f.config.Labels, "label", nil, "a `NAME[=VALUE]` that federates can ask for, such as gpu or site=north; repeatable")
	flags.IntVar(&f.config.Limits.Cores, "cores", 0, "host at most `N` federates, each of which keeps one core busy")
	flags.Var((*size)(&f.config.Limits.Memory), "memory", "move work away when the node uses more memory, such as 4GiB")
	flags.Var((*size)(&f.config.Limits.Disk), "disk", "move work away when it stores more, such as 10GiB")
	flags.StringArrayVar(&f.config.Limits.Hours, "hours", nil, "work only in a `RANGE` of local time, such as 18:00-08:00; repeatable")
	flags.BoolVar(&f.config.Limits.Idle, "idle", false, "work only while other programs leave the processor alone")
	flags.BoolVar(&f.config.Volunteer, "volunteer", false, "do not vote, so that coming and going cannot pause the pool")
	flags.StringArrayVar(&f.config.AllowNative, "allow-native", nil, "run native programs submitted on this `NODE`, a name or peer ID; repeatable")
	f.fedPro.add(flags)
	flags.BoolVar(&f.config.NoMulticast, "no-multicast", false, "do not use mDNS")
	flags.StringVar(&f.logLevel, "log-level", "info", "the least `LEVEL` to log: debug, info, warn or error")
	flags.StringVar(&f.logFormat, "log-format", "text", "the `FORMAT` of the log's lines: text, as KEY=VALUE, or json")
	flags.BoolVar(&f.exitWithStdin, "exit-with-stdin", false, "end at once when standard input closes")
	flags.Lookup("exit-with-stdin").Hidden = true // it ties a testnet's nodes to their parent
	return cmd
}

// limitGarbage keeps garbage alone from filling the memory of the machine, the cgroup, a ulimit or the owner's limit.
func limitGarbage(limit int64) {
	const least = 96 << 20
	total := memory.ReadSpace().Total
	debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), min(total, cmp.Or(limit, total))/4*3, max(memory.Addresses()/2, least)))
}

// size is a flag in bytes.
type size int64

func (*size) String() string { return "" }
func (*size) Type() string   { return "SIZE" }

func (s *size) Set(text string) error {
	*s = size(scenario.Size(text))
	if *s <= 0 {
		return errors.New("give a size such as 512MiB or 4GiB")
	}
	return nil
}

func (f *nodeFlags) serve(ctx context.Context) (err error) {
	config := f.config
	log, err := f.openLog()
	if err != nil {
		return err
	}
	config.Logger = slog.New(log)
	var announcing sync.WaitGroup
	defer func() {
		beginEnding() // also if the node has stopped without a signal
		announcing.Wait()
		log.Close()
	}()
	config.Join = strings.TrimSpace(cmp.Or(config.Join, os.Getenv("P2PFED_JOIN")))
	if config.Dir, err = f.data.path(); err != nil {
		return err
	}
	if config.FedPro, err = f.fedPro.resolve(); err != nil {
		return err
	}
	if f.exitWithStdin {
		go func() {
			_, _ = io.Copy(io.Discard, os.Stdin) // an error is an end too
			os.Exit(exitFailed)
		}()
	}
	limitGarbage(config.Limits.Memory)
	n, err := node.Start(ctx, config)
	if err != nil {
		return err
	}
	announcing.Go(func() { f.announce(n.Info(), config.Logger) })
	select {
	case <-n.Done():
	case <-ctx.Done():
		config.Logger.Info("leaving the pool; a second signal ends the node at once")
	}
	return n.Close()
}

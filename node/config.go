package node

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/p2pfed/p2pfed/model"
	"github.com/p2pfed/p2pfed/node/internal/folder"
)

const (
	defaultFailureTimeout = 3 * time.Second
	minFailureTimeout     = time.Second
	maxFailureTimeout     = time.Hour
	maxSubmitters         = 256
)

// Config says how to run a node. Only Dir is required.
type Config struct {
	// Dir is the node's folder. A new folder founds a pool, or joins one with
	// Join. A used folder rejoins its pool.
	Dir string
	// Name is the node's name in the pool. The default is the name that the
	// folder has, or else one made from the host's.
	Name string
	// Listen holds multiaddrs, for TCP or QUIC. The default is what the folder
	// last used, or else a free TCP port on every interface, for IPv4 and IPv6. Port 0 means
	// the port of the last start, if that is free.
	Listen []string
	// Advertise holds the multiaddrs at which others reach the node, if these are
	// not the ones that it listens on, as behind a forwarded port. The folder
	// keeps them until Listen or Advertise is set again.
	Advertise []string
	// Join is an invitation.
	Join string
	// API is the loopback HOST:PORT of the HTTP port. The default is a fixed
	// port, or a free one if that is taken.
	API string
	// FedPro serves federates in other programs. It is off by default.
	FedPro FedPro
	// Models are the models that are built in. Others come with their scenarios.
	Models []*model.Model
	// Isolate runs those that you have written in child processes, so that one
	// which exits, overflows its stack, allocates without end or loops cannot take
	// the node with it. A child is this program, started again with the same
	// arguments; there Start runs the models and never returns. So all that main
	// does before Start must be harmless to repeat. cli.Main sets it.
	Isolate bool
	// Labels describe the node to federates' conditions, as "NAME" or "NAME=VALUE".
	// Copies of checkpoints spread over the values of the label "site".
	Labels []string
	// Limits are its owner's.
	Limits Limits
	// AllowNative lists the submitters, by node name or peer ID, whose native
	// programs it runs. Those have all the rights of its own process. A name stands
	// for the key of the first node that had it, which the folder remembers.
	AllowNative []string
	// Volunteer keeps it from voting, so that its coming and going cannot pause the pool.
	Volunteer bool
	// NoMulticast turns mDNS off.
	NoMulticast bool
	// FailureTimeout is how long a silent node counts as alive. The default is 3 s.
	FailureTimeout time.Duration
	// Logger gets the node's log. The default is none. The node never waits for
	// it: records that it cannot take in time are dropped and counted.
	Logger *slog.Logger
}

// Limits say how much of its machine a node may use. Zero values set none. When
// one is passed, the node's federates move away.
type Limits struct {
	// Cores is the most federates of runs that it hosts; each keeps one core busy.
	Cores int
	// Memory is in bytes, for the node's process and its children together, without mapped files.
	Memory int64
	// Disk is in bytes, for checkpoints, results and runs' files.
	Disk int64
	// Hours lists the parts of each day in which it works, in local time, such as "18:00-08:00".
	Hours []string
	// Idle has it work only while other programs leave the processor alone.
	Idle bool
}

// complete checks a configuration and fills in its defaults.
func (c *Config) complete() error {
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if c.FailureTimeout == 0 {
		c.FailureTimeout = defaultFailureTimeout
	}
	switch {
	case c.Dir == "":
		return errors.New("a node needs a folder; set Config.Dir")
	case c.FailureTimeout < minFailureTimeout || c.FailureTimeout > maxFailureTimeout:
		return fmt.Errorf("the failure time-out is %v; choose one from %v to %v", c.FailureTimeout, minFailureTimeout, maxFailureTimeout)
	case len(c.AllowNative) > maxSubmitters:
		return fmt.Errorf("%d submitters are allowed native programs; the limit is %d", len(c.AllowNative), maxSubmitters)
	case c.Name != "":
		if err := folder.CheckName(c.Name); err != nil {
			return err
		}
	}
	for _, name := range c.AllowNative {
		if err := folder.CheckName(name); err != nil {
			return err
		}
	}
	return c.FedPro.complete()
}

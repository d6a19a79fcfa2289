package hla

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
)

// bridgeType is the federate type of bridges.
const bridgeType = "p2pfed model"

// joining is a bridge's way into its federation, one command at a time.
type joining struct {
	// outcome is nil unless a command is under way.
	outcome chan error
	cancel  func()
	retryAt int64
	delay   string

	created, admitted bool
	// returning is set if an earlier incarnation has been a member.
	returning bool
}

func (c *bridge) join(tick int64) error {
	if c.outcome != nil {
		select {
		case err := <-c.outcome:
			c.outcome = nil
			if err := c.answered(err, tick); err != nil {
				return fmt.Errorf("it cannot join the federation %q: %w", c.plan.Federation.Name, err)
			}
		default:
			return nil
		}
	}
	if c.admitted || tick < c.retryAt {
		return nil
	}
	command, err := c.nextCommand()
	if err != nil {
		return fmt.Errorf("it cannot join the federation %q: %w", c.plan.Federation.Name, err)
	}
	outcome := make(chan error, 1)
	c.outcome, c.cancel = outcome, c.Host.Ask(pool.Command{Classic: command}, func(err error) {
		outcome <- err
		c.Wake()
	})
	return nil
}

func (c *bridge) answered(err error, tick int64) error {
	if fault, ok := errors.AsType[*execution.Fault](err); ok {
		err = raise(fault)
	}
	switch c.delay = ""; {
	case errors.Is(err, ErrSaveInProgress), errors.Is(err, ErrRestoreInProgress):
		c.retryAt, c.delay = tick+1, fmt.Sprintf("it waits for the save or restore of the federation %q to end", c.plan.Federation.Name)
	case errors.Is(err, Exception(execution.Outdated)):
		c.retryAt = tick + 1
	case err == nil || errors.Is(err, ErrFederationExecutionAlreadyExists):
		c.created, c.admitted = true, c.created
	default:
		return err
	}
	return nil
}

// nextCommand starts with a Create even if the federation exists, since its
// answer shows that this node's view has caught up.
func (c *bridge) nextCommand() (*execution.Command, error) {
	name, modules := c.plan.Federation.Name, c.Schema.FOM.Modules()
	if b := c.Run.Branch; !c.created && b != nil && b.Execution != 0 { // a copy that has gone must stay so
		return &execution.Command{}, nil
	} else if !c.created {
		_, encoded, err := merge(nil, modules)
		return &execution.Command{Create: &execution.Create{Token: c.Host.Token(), Name: name, Time: c.plan.Time, Modules: encoded}}, err
	}
	state, _ := c.Host.State()
	x := state.Registry.Execution(name)
	switch {
	case x == nil:
		return nil, ErrFederationExecutionDoesNotExist.because("it has just been destroyed; submit the run again")
	case x.Time != c.plan.Time:
		return nil, fmt.Errorf("it has %s and the models have %s; name another, or destroy it", typeOf(x.Time), typeOf(c.plan.Time))
	case c.Federate == nil:
		cfg := Config{Federation: name, Name: c.nameOf(c.Incarnation.Federate), Type: bridgeType, Modules: modules}
		c.Federate = newFederate(newRTI(c.Host), cfg, x.ID, c.Host.Token())
		c.mu.Lock()
		c.bridge, c.returning = c, x.Named(cfg.Name) != nil
		c.mu.Unlock()
	}
	join, err := c.application(state)
	if err != nil {
		return nil, err
	}
	join.Bridge = &execution.Bridge{
		Run: c.Run.Federation, Federate: c.Incarnation.Federate, Since: c.Since, Awaits: c.plan.Federation.WaitFor,
		Policy: execution.Policy{Regulating: true, Constrained: true, Lookahead: c.plan.Latency},
	}
	return &execution.Command{Join: join}, nil
}

// start is part of Federate.start, which has made a new image and mesh.
func (c *bridge) start() error {
	if len(c.State) > 0 {
		s, err := readStored(c.State)
		if err != nil {
			return err
		}
		if err := errors.Join(c.load(s, s.Mesh.Last), json.Unmarshal(s.User, &c.bridgeState)); err != nil {
			return err
		}
		c.mesh.Restore(s.Mesh)
		c.State = nil
	} else {
		c.clock = clock{Regulating: true, Constrained: true, Lookahead: c.plan.Latency, Least: c.plan.Latency}
		c.declared.Switches = map[Switch]bool{ConveyRegions: true}
		c.subscribe()
		c.mesh.Capture() // so that nothing counts as durable before the first stable line
		if c.returning {
			c.timing.fork = &channel.Tag{}
		}
	}
	// An unanswered request to regulate promises nothing; see begin.
	c.clock.Request, c.timing.asking = request{Kind: regulate}, true
	return nil
}

// subscribe takes whole classes. Following the entities' regions would have each
// move wait for the classic federates.
func (c *bridge) subscribe() {
	for _, class := range c.Schema.Classes {
		s := &subscription{}
		switch {
		case !class.Heard:
			continue
		case class.Object != nil:
			s.subject, s.Attributes = attributesOf(class.Object), setOf(convert[fom.AttributeHandle](class.Members))
		default:
			s.subject = subject{ofInteraction, uint64(class.Interaction.Handle())}
		}
		c.place(s, 0, false)
		c.declared.Subscriptions = with(c.declared.Subscriptions, 0, append(c.declared.Subscriptions[0], s))
	}
}

package classic

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/sets"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// bridgeType is the federate type of bridges.
const bridgeType = "p2pfed model"

// joining is a bridge's way into its federation, one command at a time, since it must not block.
type joining struct {
	// outcome is nil unless a command is under way.
	outcome chan error
	cancel  func()
	retryAt int64
	// delay says what it waits for.
	delay string

	created, admitted bool
	// returning is set if an earlier incarnation has been a member.
	returning bool
}

func (b *bridge) join(tick int64) error {
	if b.outcome != nil {
		select {
		case err := <-b.outcome:
			b.outcome = nil
			if err := b.answered(raise(err), tick); err != nil {
				return b.cannotJoin(err)
			}
		default:
			return nil
		}
	}
	if b.admitted || tick < b.retryAt {
		return nil
	}
	command, err := b.nextCommand()
	if err != nil {
		return b.cannotJoin(err)
	}
	outcome := make(chan error, 1)
	b.outcome, b.cancel = outcome, b.Host.Ask(pool.Command{Classic: command}, func(err error) {
		outcome <- err
		b.Wake()
	})
	return nil
}

func (b *bridge) cannotJoin(err error) error {
	return fmt.Errorf("it cannot join the federation %q: %w", b.plan.Federation.Name, err)
}

func (b *bridge) answered(err error, tick int64) error {
	b.delay = ""
	switch {
	case errors.Is(err, service.ErrSaveInProgress), errors.Is(err, service.ErrRestoreInProgress):
		b.retryAt, b.delay = tick+1, fmt.Sprintf("it waits for the save or restore of the federation %q to end", b.plan.Federation.Name)
	case errors.Is(err, service.Exception(execution.Outdated)):
		b.retryAt = tick + 1
	case err == nil || errors.Is(err, service.ErrFederationExecutionAlreadyExists):
		b.created, b.admitted = true, b.created
	default:
		return err
	}
	return nil
}

// nextCommand starts with a Create even if the federation exists, since its
// answer shows that this node's view has caught up.
func (b *bridge) nextCommand() (*execution.Command, error) {
	name, modules := b.plan.Federation.Name, b.Schema.FOM.Modules()
	if branch := b.Run.Branch; !b.created && branch != nil && branch.Execution != 0 { // a copy that has gone must stay so
		return &execution.Command{}, nil
	} else if !b.created {
		_, encoded, err := merge(nil, modules)
		return &execution.Command{Create: &execution.Create{Token: b.Host.Token(), Name: name, Time: b.plan.Time, Modules: encoded}}, err
	}
	state, _ := b.Host.State()
	x := state.Registry.Execution(name)
	switch {
	case x == nil:
		return nil, service.ErrFederationExecutionDoesNotExist.Because("it has just been destroyed; submit the run again")
	case x.Time != b.plan.Time:
		return nil, fmt.Errorf("it has %s and the models have %s; name another, or destroy it", service.TimeName(x.Time), service.TimeName(b.plan.Time))
	case b.lrc == nil:
		l := newLRC(&b.Host, Config{Federation: name, Name: b.nameOf(b.Federate), Type: bridgeType, Modules: modules}, x.ID, b.Host.Token())
		l.Locked(func() {
			b.lrc, b.returning = l, x.Named(l.cfg.Name) != nil
			l.bridge, l.View.Bridge, l.View.Until = b, true, b.plan.Until
		})
	}
	join, err := b.lrc.cfg.application(state, b.Host.Self, b.lrc.federation, b.lrc.token)
	if err != nil {
		return nil, err
	}
	join.Bridge = &execution.Bridge{
		Run: b.Run.Federation, Federate: b.Federate, Since: b.Since, Awaits: b.plan.Federation.WaitFor,
		Policy: execution.Policy{Regulating: true, Constrained: true, Lookahead: b.plan.Latency},
	}
	return &execution.Command{Join: join}, nil
}

// start gives the LRC, whose parts and mesh are new, the state from the managed federate's checkpoint or its first one.
func (b *bridge) start() error {
	l := b.lrc
	if len(b.State) > 0 {
		s, err := parseState(b.State)
		if err != nil {
			return err
		} else if err := errors.Join(l.load(s, new(s.Mesh.Last)), json.Unmarshal(s.User, &b.bridgeState)); err != nil {
			return err
		}
		l.mesh().Restore(s.Mesh)
		b.State = nil
	} else {
		l.Time.Clock = timing.Clock{Regulating: true, Constrained: true, Lookahead: b.plan.Latency, Least: b.plan.Latency}
		l.Objects.Declarations.Switches = map[service.Switch]bool{service.ConveyRegions: true}
		b.subscribe()
		l.mesh().Capture() // so that nothing counts as durable before the first stable line
		if b.returning {
			l.marker.Fork = &channel.Tag{}
		}
	}
	// An unanswered request to regulate promises nothing; see begin.
	l.Time.Clock.Request = timing.Request{Kind: timing.Regulate}
	return nil
}

// subscribe takes whole classes. Following the entities' regions would have each
// move wait for the classic federates.
func (b *bridge) subscribe() {
	s := &b.lrc.Objects.Subscriptions
	for _, class := range b.Schema.Classes {
		if class.Heard && class.Object != nil {
			s.Add(objects.AttributesOf(class.Object), objects.Terms{Attributes: sets.Of(sets.Convert[fom.AttributeHandle](class.Members))})
		} else if class.Heard {
			s.Add(objects.InteractionOf(class.Interaction.Handle()), objects.Terms{})
		}
	}
}

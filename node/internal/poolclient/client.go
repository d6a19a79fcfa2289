// Package poolclient gives a node's goroutines blocking access to its pool. The
// core publishes views and takes commands, and never blocks; a [Client] waits for
// a view that meets a condition, or for a command's outcome.
//
// Every wait ends when its context does, or when the node stops.
package poolclient

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// Ask is the Ask method of a core.Node.
type Ask func(c pool.Command, done func(error)) (cancel func())

// Client is safe for concurrent use.
type Client struct {
	// life ends when the node starts to shut down.
	life           context.Context
	failureTimeout time.Duration
	ask            Ask
	latest         atomic.Pointer[published]
}

// published is a view, with a channel that is closed when there is a later one.
type published struct {
	*core.View
	outdated chan struct{}
	// pausedAt is when the pause began, if there is one.
	pausedAt time.Time
}

// New returns a client whose view is empty until Publish.
func New(life context.Context, failureTimeout time.Duration, ask Ask) *Client {
	c := &Client{life: life, failureTimeout: failureTimeout, ask: ask}
	c.Publish(&core.View{State: &pool.State{}, Roster: &pool.Roster{}})
	return c
}

// Publish replaces the view, and wakes those who wait. Calls must not overlap.
func (c *Client) Publish(v *core.View) {
	p := &published{v, make(chan struct{}), time.Now()}
	if old := c.latest.Load(); old != nil && old.Paused != "" {
		p.pausedAt = old.pausedAt
	}
	if old := c.latest.Swap(p); old != nil {
		close(old.outdated)
	}
}

// View returns the latest.
func (c *Client) View() *core.View { return c.latest.Load().View }

// State returns the latest view's.
func (c *Client) State() *pool.State { return c.View().State }

// Roster returns the latest view's.
func (c *Client) Roster() *pool.Roster { return c.View().Roster }

// Watch returns the latest view, and a channel that is closed when there is a later one.
func (c *Client) Watch() (*core.View, <-chan struct{}) {
	p := c.latest.Load()
	return p.View, p.outdated
}

// PausedFor returns how long the pool has been paused, if it is.
func (c *Client) PausedFor() time.Duration { return time.Since(c.latest.Load().pausedAt) }

// Current is View for a caller who must be told that the node has stopped.
func (c *Client) Current(ctx context.Context) (*core.View, error) {
	return c.Await(ctx, func(*core.View) bool { return true })
}

// Await returns the first view that satisfies a condition.
func (c *Client) Await(ctx context.Context, condition func(*core.View) bool) (*core.View, error) {
	for {
		v, outdated := c.Watch()
		if c.life.Err() == nil && condition(v) {
			return v, nil
		}
		if _, err := Receive(ctx, c, outdated); err != nil {
			return nil, err
		}
	}
}

// AwaitState returns the first state that satisfies a condition.
func (c *Client) AwaitState(ctx context.Context, condition func(*pool.State) bool) (*pool.State, error) {
	v, err := c.Await(ctx, func(v *core.View) bool { return condition(v.State) })
	if err != nil {
		return nil, err
	}
	return v.State, nil
}

// Agree has the pool apply a command, and returns its outcome. It outlasts an
// election, but not a pause.
func (c *Client) Agree(ctx context.Context, command pool.Command) error {
	ctx, cancel := c.UnlessPaused(ctx)
	defer cancel()
	return c.Insist(ctx, command)
}

// Insist is Agree, however long the pool is paused.
func (c *Client) Insist(ctx context.Context, command pool.Command) error {
	outcome := make(chan error, 1)
	defer c.ask(command, func(err error) { outcome <- err })()
	refusal, err := Receive(ctx, c, outcome)
	return errors.Join(refusal, err)
}

// Sync returns when this node has applied all that the pool had agreed on before the call.
func (c *Client) Sync(ctx context.Context) error { return c.Agree(ctx, pool.Command{}) }

// CatchUp is a brief Sync, for a caller who can go on with what this node knows.
// In a pause, that is all there is.
func (c *Client) CatchUp(ctx context.Context) {
	if c.View().Paused == "" {
		limited, cancel := c.Briefly(ctx)
		defer cancel()
		_ = c.Sync(limited)
	}
}

// Briefly returns a context that lasts long enough for a failure to be detected and a leader elected.
func (c *Client) Briefly(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, 2*c.failureTimeout)
}

// UnlessPaused returns a context that also ends when a pause has lasted for the failure time-out.
func (c *Client) UnlessPaused(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		for ctx.Err() == nil {
			paused, err := c.Await(ctx, func(v *core.View) bool { return v.Paused != "" })
			if err != nil {
				return
			}
			grace, stop := context.WithTimeout(ctx, c.failureTimeout)
			if _, err := c.Await(grace, func(v *core.View) bool { return v.Paused == "" }); err != nil {
				cancel(errors.New("the pool is paused: " + paused.Paused))
			}
			stop()
		}
	}()
	return ctx, func() { cancel(nil) }
}

// Member finds one by its peer ID, or else by its name.
func (c *Client) Member(nameOrID string) (*pool.Member, error) {
	members := c.Roster().Members
	i := slices.IndexFunc(members, func(m *pool.Member) bool { return m.Peer == nameOrID })
	if i < 0 {
		i = slices.IndexFunc(members, func(m *pool.Member) bool { return m.Name == nameOrID })
	}
	if i < 0 {
		return nil, invalid.Errorf("the pool has no node %.80q; p2pfed status lists its nodes", nameOrID)
	}
	return members[i], nil
}

// Receive waits for a channel while both the caller and the node go on.
func Receive[T any](ctx context.Context, c *Client, from <-chan T) (value T, err error) {
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, context.Cause(ctx)
	case <-c.life.Done():
		return value, context.Cause(c.life)
	}
}

// Promise returns a callback for one of the node's actors, and a function that waits for its one call.
func Promise[T any](c *Client) (done func(T, error), wait func(context.Context) (T, error)) {
	type answer struct {
		value T
		err   error
	}
	answered := make(chan answer, 1)
	return func(value T, err error) { answered <- answer{value, err} },
		func(ctx context.Context) (T, error) {
			a, err := Receive(ctx, c, answered)
			return a.value, errors.Join(a.err, err)
		}
}

package hla_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/hla"
)

type signal struct{ Value int64 }

// chatter is a federate whose state depends on every message and on their order.
type chatter struct {
	*hla.Federate
	Hash     uint64
	restores int
}

func (c *chatter) config(name string) hla.Config {
	return hla.Config{
		Name: name, CheckpointEvery: time.Millisecond,
		GetState: func() ([]byte, error) { return json.Marshal(c.Hash) },
		SetState: func(data []byte) error { c.restores++; return json.Unmarshal(data, &c.Hash) },
	}
}

func (c *chatter) enter(x *federation, cfg hla.Config) (*hla.Interactions[signal], error) {
	c.Federate = x.join(cfg)
	signals := must(hla.InteractionsOf[signal](c.Federate, "Signal"))
	return signals, errors.Join(signals.Publish(), c.EnableTime(x.ctx, hla.Int(1)), signals.Subscribe(x.ctx, func(s signal, r hla.Received) error {
		c.Hash = (c.Hash^uint64(s.Value))*1099511628211 + uint64(r.Time.Int())
		return nil
	}))
}

func (c *chatter) chat(x *federation, signals *hla.Interactions[signal], until int64) (err error) {
	for now := c.Time(); now.Int() < until && err == nil; {
		if err = signals.Send(x.ctx, signal{int64(c.Hash >> 8)}, hla.Int(now.Int()+1+int64(c.Hash>>20%3))); err == nil {
			now, err = c.Advance(x.ctx, now.Add(hla.Int(1)))
		}
	}
	return err
}

const chatEnd = 80

// chatters runs three of them, and lets a function take over the first.
func chatters(t *testing.T, optimisticUntil hla.Time, first func(*federation, *chatter, *hla.Interactions[signal]) error) (hashes [3]uint64, restores int) {
	x := newFederation(t, hla.IntegerTime)
	var all [3]chatter
	var signals [3]*hla.Interactions[signal]
	for i := range all {
		all[i].Hash = uint64(i) << 30
		cfg := all[i].config(fmt.Sprint("chatter-", i))
		if i < 2 {
			cfg.OptimisticUntil = optimisticUntil
		}
		signals[i] = must(all[i].enter(x, cfg))
	}
	together(t, len(all), func(i int) error {
		if i == 0 && first != nil {
			return first(x, &all[i], signals[i])
		}
		return all[i].chat(x, signals[i], chatEnd)
	})
	for i, c := range all {
		hashes[i], restores = c.Hash, restores+c.restores
	}
	return hashes, restores
}

func TestAFederateThatResumesChangesNoResult(t *testing.T) {
	t.Parallel()
	want, _ := chatters(t, hla.Untimed, nil)
	t.Run("disturbed", func(t *testing.T) {
		got, restores := chatters(t, hla.Untimed, func(x *federation, c *chatter, signals *hla.Interactions[signal]) (err error) {
			for _, stop := range []int64{20, 45, 70} {
				if err := errors.Join(c.chat(x, signals, stop-20), c.Checkpoint(x.ctx), c.chat(x, signals, stop)); err != nil {
					return err
				}
				c.Close()
				if signals, err = c.enter(x, c.config("chatter-0")); err != nil {
					return err
				}
			}
			return c.chat(x, signals, chatEnd)
		})
		if got != want || restores != 3 {
			t.Errorf("after %d restores the states are %v, and not %v", restores, got, want)
		}
	})
}

func TestManagedRollbackChangesNoResult(t *testing.T) {
	t.Parallel()
	want, _ := chatters(t, hla.Untimed, nil)
	t.Run("optimistic", func(t *testing.T) {
		if got, rollbacks := chatters(t, hla.Int(chatEnd), nil); got != want {
			t.Errorf("after %d rollbacks the states are %v, and not %v", rollbacks, got, want)
		}
	})
}

package fedprotest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// JoinRoads connects and joins a federation, which it creates if need be from the
// test model of package hla. It names the interactions Signal and Horn, and Volume.
func (f Federate) JoinRoads(federation, module string) error {
	if err := f.DoAll("connect", fmt.Sprintf("create_federation_execution %s %s", federation, module)); err != nil && NameOf(err) != "FederationExecutionAlreadyExists" {
		return err
	}
	return f.DoAll("join_federation_execution car "+federation, "get_interaction_class_handle Signal as Signal",
		"get_interaction_class_handle Signal.Horn as Horn", "get_parameter_handle Horn Volume as Volume")
}

// Honk begins to send a Horn, which goes in receive order, with a Volume of some bytes.
func (f Federate) Honk(tag string, size int) uint32 {
	call := f.Call("send_interaction Horn [(Volume)] " + tag)
	call.GetSendInteraction().Values.Values[0].Data = make([]byte, size)
	return f.Send(frame.Call, must(proto.Marshal(call)))
}

// Convoy is traffic in which any loss or repeat shows. In each step every member
// sends Signals in time stamp order and Horns, and advances, without waiting in between.
type Convoy struct {
	Members []Federate
	Steps   int
	// HornSize is the bytes in each.
	HornSize int
	// During is called by the first member while its calls of a step are on their way.
	During func(step int)
}

const burst = 4

// Drive returns when all have finished. Each must have called JoinRoads.
func (c Convoy) Drive() error {
	for _, f := range c.Members {
		err := f.DoAll("publish_interaction_class Signal", "publish_interaction_class Horn", "subscribe_interaction_class Signal",
			"subscribe_interaction_class Horn", "enable_asynchronous_delivery")
		for _, call := range []string{"enable_time_regulation 1", "enable_time_constrained"} {
			if err == nil {
				err = f.DoAll(call)
			}
			if err == nil {
				_, err = f.Next()
			}
		}
		if err != nil {
			return err
		}
	}
	errs := make([]error, len(c.Members))
	var running sync.WaitGroup
	for i := range c.Members {
		running.Go(func() {
			errs[i] = c.drive(i)
			if errs[i] != nil {
				for _, f := range c.Members {
					f.cancel(fmt.Errorf("member %d has failed", i))
				}
			}
		})
	}
	running.Wait()
	return errors.Join(errs...)
}

func (c Convoy) drive(self int) error {
	f, horns := c.Members[self], make([]int, len(c.Members))
	for step := 1; step <= c.Steps; step++ {
		var calls []uint32
		for k := range burst {
			calls = append(calls, f.Honk(fmt.Sprintf("%d.%d", self, (step-1)*burst+k), c.HornSize),
				f.Begin("send_interaction_with_time Signal _ %d.%d.%d %d", self, step, k, step))
		}
		calls = append(calls, f.Begin("time_advance_request %d", step))
		if self == 0 && c.During != nil {
			c.During(step)
		}
		for _, call := range calls {
			if _, err := f.Result(call); err != nil {
				return fmt.Errorf("member %d in step %d: %w", self, step, err)
			}
		}
		if err := c.awaitGrant(self, step, horns); err != nil {
			return fmt.Errorf("member %d in step %d: %w", self, step, err)
		}
	}
	for from := range horns {
		for from != self && horns[from] < c.Steps*burst {
			callback, err := f.Next()
			if err = errors.Join(err, countHorn(callback, horns)); err != nil {
				return fmt.Errorf("member %d at the end: %w", self, err)
			}
		}
	}
	return nil
}

func (c Convoy) awaitGrant(self, step int, horns []int) error {
	var got, want []string
	for from := range c.Members {
		for k := 0; k < burst && from != self; k++ {
			want = append(want, fmt.Sprintf("%d.%d.%d", from, step, k))
		}
	}
	for f := c.Members[self]; ; {
		callback, err := f.Next()
		switch {
		case err != nil:
			return err
		case callback.GetReceiveInteractionWithTime() != nil:
			got = append(got, string(callback.GetReceiveInteractionWithTime().Tag))
		case callback.GetTimeAdvanceGrant() != nil:
			if _, at := f.Show(callback); !slices.Equal(got, want) || at[0] != fmt.Sprint(step) {
				return fmt.Errorf("it was granted %s after %s", at[0], strings.Join(got, " "))
			}
			return nil
		default:
			if err := countHorn(callback, horns); err != nil {
				return err
			}
		}
	}
}

func countHorn(callback *pb.Callback, horns []int) error {
	var from, number int
	if _, err := fmt.Sscanf(string(callback.GetReceiveInteraction().GetTag()), "%d.%d", &from, &number); err != nil {
		return fmt.Errorf("an unexpected callback: %.300v", callback)
	} else if number != horns[from] {
		return fmt.Errorf("horn %d of member %d came in place of %d", number, from, horns[from])
	}
	horns[from]++
	return nil
}

package native

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"sync/atomic"
	"time"

	"github.com/p2pfed/p2pfed/internal/actor"
	"github.com/p2pfed/p2pfed/internal/checkpoint"
	"github.com/p2pfed/p2pfed/internal/federate"
	"github.com/p2pfed/p2pfed/internal/modelabi"
	"github.com/p2pfed/p2pfed/internal/plan"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/trace"
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/wire"
)

// child is the program's side.
type child struct {
	outbox
	pipe     io.Writer
	models   modelabi.Catalog
	plan     *plan.Plan
	files    map[string][]byte
	federate *federate.Federate
	stored   atomic.Pointer[func()]
}

// Serve runs a federate for the node that has started this process, until that closes the pipe.
func Serve(models modelabi.Catalog) error {
	if os.Getenv(childMark) == "" {
		return errors.New("this program is a p2pfed guest, which nodes start; name its package as a federate's code in a scenario")
	}
	c := &child{pipe: os.Stdout, models: modelabi.Catalog{}, files: map[string][]byte{}}
	os.Stdout = os.Stderr // for models that print
	for name, def := range models {
		portable := *def
		portable.Build = modelabi.Portable(def.Build)
		c.models[name] = &portable
	}
	_, err := io.WriteString(c.pipe, greeting)
	for in := bufio.NewReaderSize(os.Stdin, 64<<10); err == nil; {
		var k kind
		var body []byte
		if k, body, err = receive(in, math.MaxInt64); err == nil {
			err = c.obey(k, body)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (c *child) obey(k kind, body []byte) error {
	switch r := wire.NewReader(body); k {
	case kindStart:
		return c.start(body)
	case kindFile:
		name := string(r.Bytes())
		c.files[name] = r.Rest()
	case kindLoad:
		if c.federate.Equip(federate.Kit{Files: c.files}); r.Bool() {
			c.federate.Load(r.Rest())
		} else {
			c.federate.Load(nil)
		}
	case kindUpdate:
		run := &pool.Run{}
		if err := json.Unmarshal(body, run); err != nil {
			return err
		}
		run.Plan = c.plan
		c.federate.Update(run)
	case kindDeliver:
		c.federate.Deliver(body)
	case kindTick:
		c.post(kindStatus, encode(status{c.federate.Tick(r.Bool()), c.federate.Progress(), c.federate.Broken()}))
		c.push()
	case kindStored:
		(*c.stored.Load())()
	default:
		return wire.ErrMalformed
	}
	return nil
}

func (c *child) start(body []byte) error {
	var s start
	if err := json.Unmarshal(body, &s); err != nil {
		return err
	}
	c.plan = s.Run.Plan
	transmit := func(to wire.NodeID, frame []byte) {
		var head [10]byte
		c.post(kindTransmit, wire.AppendUint(head[:0], to), frame)
	}
	c.federate = federate.New(federate.Config{
		Incarnation: s.Incarnation, Run: s.Run, Models: c.models, Unstable: s.Unstable,
		Scheduler: actor.NewGoroutines(), Quantum: federate.TimedQuantum(federate.QuantumOf(c.plan, s.Incarnation.Federate)),
		Save: c.save, Trace: func(e trace.Event) { c.post(kindTrace, []byte(e.Kind)) },
		Propose: func(command pool.Command) { c.post(kindPropose, command.Encode()) },
		Host:    visit.Host{Transmit: transmit, Push: c.push, Now: time.Now},
	})
	return nil
}

func (c *child) push() { _ = c.flush(c.pipe) } // if the node has gone, the reader learns of it too

func (c *child) save(s checkpoint.Capture) {
	c.stored.Store(&s.Stored)
	parts := [][]byte{wire.AppendBytes(nil, encode(capture{s.Round, s.Floor, s.Tally, s.Follows}))}
	for _, data := range append([][]byte{s.State, s.Records}, s.Segment...) {
		parts = append(parts, wire.AppendUint(nil, len(data)), data)
	}
	c.post(kindCapture, parts...)
}

package native

import (
	"encoding/json"
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// trialTimeout is how long a model may take to check its parameters.
const trialTimeout = time.Minute

// Try has a child of the node's own program give a model its parameters, which
// runs the user's Validate and its like. It fails only if that ends the child.
// Otherwise the node can safely do the same.
func (l *Launcher) Try(model string, values modelabi.Values) error {
	l.trying.Lock()
	defer l.trying.Unlock()
	for l.trial == nil || !l.trial.ask(model, values) {
		l.trial = newProcess(l, "")
		l.mu.Lock()
		l.processes = append(l.processes, l.trial)
		l.mu.Unlock()
		if p := l.trial; !l.spawn(func() { p.supervise("") }) {
			return errors.New("the node is stopping")
		}
	}
	p := l.trial
	select {
	case <-p.tried:
	case <-p.ctx.Done():
	case <-time.After(trialTimeout):
		p.end(federate.Fault{Reason: "has not checked them in " + trialTimeout.String() + "; mend the model"})
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.cause != "" {
		return errors.New("given these parameters, the model's program " + p.cause)
	}
	p.lingerIfIdle()
	return nil
}

// ask sends the parameters to the child, and reports whether that was still there.
func (p *process) ask(model string, values modelabi.Values) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.lastSlot++
	p.send(kindTry, 0, wire.AppendBytes(nil, []byte(model)), encode(values))
	return p.ctx.Err() == nil
}

func (c *child) try(r *wire.Reader) error {
	def, values := c.models[string(r.Bytes())], modelabi.Values{}
	if err := json.Unmarshal(r.Rest(), &values); err != nil {
		return err
	} else if def == nil {
		return errors.New("the program does not have the same models each time that it starts")
	}
	_, _ = def.Configure(values) // the node finds the same error
	c.post(kindTried, 0)
	c.push()
	return nil
}

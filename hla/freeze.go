package hla

import (
	"encoding/json"
	"errors"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// frozen is an LRC between two calls. Unlike a checkpoint it is no point to go
// back to: the LRC goes on from it, and nobody else notices more than a move.
type frozen struct {
	Stored            *stored
	Federation, Token uint64
	Modules           [][]byte
	Calls, FairUpTo   uint64
	Bound             vtime.Key
	Regulators        bool
	// Ticks, ReportAt, Granted and Advancing time the reports of the MOM.
	Ticks, ReportAt    int
	Granted, Advancing uint64
}

func (v *visitor) Freeze() hosting.Frozen {
	f := (*Federate)(v)
	f.mu.Lock()
	defer f.mu.Unlock()
	if state, _ := f.host.State(); f.err != nil || f.mesh == nil || f.state != state || !f.mesh.Quiet() || len(f.agenda.calls)+len(f.mom.orders) > 0 ||
		f.pause.kind != none || f.x.Restoring != nil || f.x.Saving != nil && f.x.Saving.Initiated {
		return nil
	}
	lrc := &frozenLRC{}
	f.refreshObjects()
	lrc.swapQueues(&f.queues)
	z := &frozen{
		Stored: f.store(nil), Federation: f.federation, Token: f.token, Modules: execution.StoreModules(f.cfg.Modules), Calls: f.agenda.made,
		FairUpTo: f.timing.fairUpTo, Bound: f.timing.bound, Regulators: f.timing.regulators,
		Ticks: f.ticks, ReportAt: f.mom.reportAt, Granted: f.mom.granted, Advancing: f.mom.advancing,
	}
	z.Stored.Read, z.Stored.Mesh = f.agenda.read, f.mesh.Capture()
	for i := range z.Stored.Mesh.Ends {
		end := &z.Stored.Mesh.Ends[i]
		lrc.logs, end.Log = append(lrc.logs, end.Log), nil
	}
	lrc.state = mustMarshal(z)
	f.err = ErrNotConnected.because("it has been frozen") // a send that waits returns, and has no effect
	return lrc
}

func (v *visitor) Backlog() int {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.queues.receivedBytes + v.queues.timedBytes
}

func thaw(host hosting.Host, data hosting.Frozen, handler func(Event) error) (*Federate, error) {
	var z frozen
	lrc := data.(*frozenLRC)
	if err := json.Unmarshal(lrc.state, &z); err != nil {
		return nil, err
	}
	state, _ := host.State()
	x := state.Registry.ByID(z.Federation)
	if z.Stored == nil || z.Stored.Format > imageFormat || x.Holder(z.Token) == nil || len(lrc.logs) != len(z.Stored.Mesh.Ends) {
		return nil, errors.New("the federate's state does not fit this program or its federation")
	}
	modules, err := execution.ReadModules(z.Modules)
	if err != nil {
		return nil, err
	}
	cfg := Config{Federation: x.Name, Modules: modules, Handler: handler}
	f := newFederate(newRTI(host), cfg, z.Federation, z.Token)
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.observe(state) {
		return nil, f.err
	}
	return f, f.thaw(&z, lrc)
}

func (f *Federate) thaw(z *frozen, lrc *frozenLRC) error {
	if err := f.load(z.Stored, channel.Tag{}); err != nil {
		return err
	}
	lrc.swapQueues(&f.queues)
	for i, log := range lrc.logs {
		z.Stored.Mesh.Ends[i].Log = log
	}
	f.timing = timing{bound: z.Bound, fairUpTo: z.FairUpTo, regulators: z.Regulators}
	f.agenda.made, f.agenda.read, f.ticks = z.Calls, z.Stored.Read, z.Ticks
	f.mom.reportAt, f.mom.granted, f.mom.advancing = z.ReportAt, z.Granted, z.Advancing

	// Working out who listens to what tells the others of it, and they know already.
	f.mesh = f.newMesh(func(wire.NodeID, []byte) {})
	f.mesh.Adopt(f.x, f.self.Handle)
	f.linkPeers()
	for _, o := range f.objects.sorted() {
		o.dirty = false
		f.rebundle(o)
	}
	f.objects.dirty, f.objects.allDirty = nil, false

	f.mesh = f.newMesh(f.host.Transmit)
	f.mesh.Thaw(z.Stored.Mesh)
	f.mesh.Adopt(f.x, f.self.Handle)
	for _, p := range f.linked {
		p.channel = f.mesh.Channel(p.Handle)
	}
	return nil
}

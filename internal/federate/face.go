package federate

import (
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/visit"
	"github.com/p2pfed/p2pfed/internal/vtime"
)

// outside is a federate's side of its face, if it has one.
type outside struct {
	face   visit.Face
	allows visit.FaceStatus
	// granted is the bound of the run's own rounds.
	granted vtime.Key
}

// hasFace reports whether the federate's entities can meet classic federates.
func (f *Federate) hasFace() bool {
	return f.cfg.Run.Plan.Federation != nil && f.engine.Exchange() != nil
}

func (f *Federate) openFace(state []byte) {
	x := f.engine.Exchange()
	f.allows = visit.FaceStatus{}
	f.face = hla.NewFace(visit.FaceConfig{
		Host: f.cfg.Host, Incarnation: f.cfg.Incarnation, Run: f.cfg.Run, Schema: x.Schema,
		Federates: append([]int{x.Federate}, x.Peers...), State: state, Wake: f.mailbox.Wake,
	})
}

// listen queues what classic federates have sent, and follows their time.
func (f *Federate) listen() error {
	status, inputs, err := f.face.Poll(f.gvt, f.now)
	if err != nil {
		return err
	}
	for _, in := range inputs {
		f.engine.Input(in)
	}
	before := f.allows.Bound
	if f.allows = status; status.Bound == before {
		return nil
	}
	f.engine.SetBound(vtime.Min(f.granted, status.Bound))
	return f.settle()
}

// waitsForFace keeps the rounds from spinning while only a classic federate can
// help. One a tick still serves the checkpoints.
func (f *Federate) waitsForFace() bool {
	stalled := f.allows.Congested || f.gvt != vtime.End && !f.gvt.Less(f.allows.Bound)
	return !f.allows.Joined || stalled && f.now == f.reportedAt && !callsForCheckpoint(f.flags())
}

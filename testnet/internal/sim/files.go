package sim

import (
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
)

// submitWithFile waits for the copies, as the run command does.
func (w *world) submitWithFile(j *job, then func()) {
	data := make([]byte, 1+w.rand.IntN(100_000))
	for i := range data {
		data[i] = byte(w.rand.Uint32())
	}
	p, shipped := pick(w, w.live()...), *j.plan
	shipped.Files = []plan.File{{Name: "data", CID: cid.Of(data), Size: len(data)}}
	var withdraw func()
	j.submitting = true
	withdraw = p.node.Store().Offer([][]byte{data}, func(root cid.CID, _ error) {
		files := &pool.Checkpoint{Manifest: root, Holders: []wire.NodeID{p.m.id}}
		w.ask(pool.Command{Submit: &pool.Submit{Run: j.id, Plan: &shipped, Files: files}}, func(*core.View) {
			w.await("the copies of a run's files", func() bool {
				run := p.node.View().State.Run(j.id)
				return run != nil && !p.node.View().Short(*run.Files)
			}, func() {
				j.submitting = false
				withdraw()
				then()
			})
		})
	})
}

// prepare stands for compiling. The node has checked the files.
func (p *process) prepare(_ *plan.Plan, files map[string][]byte, done func(federate.Kit, error)) {
	p.w.reach("a node gets a run's files")
	p.after(p.w.about(50*time.Millisecond), func() { done(federate.Kit{Files: files}, nil) })
}

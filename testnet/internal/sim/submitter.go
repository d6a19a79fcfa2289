package sim

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/internal/scenario"
)

// submitter is the user who submits managed runs, waits for them, reads their results and removes them.
type submitter struct {
	w       *world
	jobs    []*job
	check   *runChecker
	archive *archiveChecker
}

func newSubmitter(w *world) *submitter {
	s := &submitter{w: w, check: checkRuns(w), archive: checkArchive(w)}
	w.on.configure = append(w.on.configure, func(p *process, cfg *core.Config) {
		cfg.Models, cfg.Prepare = s.catalog(), p.prepare
		cfg.Launch = func(cfg federate.Config) federate.Runner { return launch(p, s.check.job(cfg.Run), cfg) }
	})
	return s
}

// catalog returns the models of a process that starts now.
func (s *submitter) catalog() modelabi.Catalog {
	catalog := maps.Clone(models)
	for _, j := range s.jobs {
		if j.edited != nil {
			catalog[j.edited.Name] = j.edited
		}
	}
	return catalog
}

// newJob makes a job of a scenario's text, with small limits, and runs it sequentially.
func (s *submitter) newJob(text string) *job {
	w := s.w
	j := &job{id: fmt.Sprintf("run%d", len(s.jobs)), scenarios: map[string]*job{}}
	s.jobs = append(s.jobs, j)
	s.check.expect(j)
	w.say("%s", text)
	var err error
	j.plan, err = scenario.Parse(j.id, []byte(text), scenario.Overrides{}, models)
	if err != nil {
		panic(err)
	}
	j.plan.Checkpoint = plan.Checkpoint{Every: pick[time.Duration](w, 1, 2, 4, 10, 600) * time.Second / 10, MaxAge: pick(w, time.Second/2, time.Hour), Restarts: 1000}
	for i := range j.plan.Federates {
		j.plan.Federates[i].Memory = pick[int64](w, 1000, plan.DefaultMemory, plan.DefaultMemory)
	}
	j.runSequentially()
	return j
}

func (s *submitter) submit(j *job) {
	w := s.w
	j.submitting = true
	w.ask(pool.Command{Submit: &pool.Submit{Run: j.id, Plan: j.plan}}, func(v *core.View) {
		j.submitting, j.takenAlone = false, w.machine(v.Self).aloneOnOldCopy(v)
	})
}

// submitWithFile submits a job with a file, and waits for its copies as the run command does.
func (s *submitter) submitWithFile(j *job, then func()) {
	w := s.w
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

// keepReading reads results now and then, while the runs go on.
func (s *submitter) keepReading() {
	w := s.w
	if live := w.live(); len(live) > 0 {
		p, j := pick(w, live...), pick(w, s.jobs...)
		state := p.node.View().State
		if run := state.Run(j.id); run != nil && (run.Line != nil || run.Tree != nil) {
			s.check.readResults(reader{process: p}, j, state, run, func(error) {}) // the line may be freed meanwhile
		}
	}
	w.after(w.upTo(5*time.Second), s.keepReading)
}

// finish expects the runs to end, with no more help than the manual asks for.
func (s *submitter) finish() {
	w := s.w
	w.after(helpEvery, w.help)
	w.await("the runs to end", func() bool {
		v := w.leader()
		return v != nil && !slices.ContainsFunc(s.jobs, func(j *job) bool { return !s.over(v, j) })
	}, func() {
		w.await("copies and votes to be restored", func() bool { return w.restored() && s.healed(w.leader()) }, func() { s.collect(0) })
	})
}

// over reports whether there is nothing more to wait for in a job. It submits the job again if the pool had the right to lose it.
func (s *submitter) over(v *core.View, j *job) bool {
	w := s.w
	if volume, _ := v.State.Archive.Find(j.id); volume != nil {
		return !j.submitting
	}
	run := v.State.Run(j.id)
	if run == nil && !j.submitting {
		lacks := func(state *pool.State) bool { return state.Run(j.id) == nil }
		switch {
		case j.takenAlone:
			w.reach("a run that an old copy took alone is dropped")
		case slices.ContainsFunc(w.takeovers, lacks):
			w.reach("a takeover drops a run")
		default:
			w.fail("run %s has vanished", j.id)
		}
		s.submit(j)
	}
	if run == nil || j.submitting {
		return false
	}
	// A run may wait for ever for a block's last holder, or for honest replicas.
	return run.End != nil || s.check.waitsForHolder(v.State, run) || j.outnumbered(run) && w.now > w.mendedAt+2*time.Minute
}

// healed reports whether every checkpoint that can still be read has all its copies.
func (s *submitter) healed(v *core.View) bool {
	want := min(pool.Copies, len(slices.DeleteFunc(slices.Clone(v.State.Members), func(m *pool.Member) bool { return !m.Available() })))
	if slices.ContainsFunc(v.State.Archive.Volumes, func(volume *pool.Run) bool { return !s.archive.mayBeLost(volume) && v.Copies(*volume.Files) < want }) {
		return false
	}
	return !slices.ContainsFunc(slices.Concat(v.State.Runs, v.State.EndedBranches), func(run *pool.Run) bool {
		return run.Line != nil && !s.check.mayBeLost(v.State, run) && slices.ContainsFunc(run.Line.Checkpoints, func(c pool.Checkpoint) bool { return v.Copies(c) < want })
	})
}

// collect reads each job's results from some node, and then removes the run.
func (s *submitter) collect(next int) {
	w := s.w
	if next == len(s.jobs) {
		w.await("the disks to be emptied", w.emptied, func() { w.ended = true })
		return
	}
	w.await("a leader", func() bool { return w.leader() != nil }, func() {
		j, v := s.jobs[next], w.leader()
		federation, _ := v.State.Lookup(j.id)
		remove := func() {
			w.ask(pool.Command{Stop: &pool.Target{Federation: federation}}, func(*core.View) {
				w.ask(pool.Command{Remove: &pool.Target{Federation: federation}}, func(*core.View) { s.collect(next + 1) })
			})
		}
		members := slices.DeleteFunc(w.live(), func(p *process) bool { return v.State.Member(p.m.id) == nil })
		if volume, item := v.State.Archive.Find(j.id); volume != nil {
			s.collectArchived(pick(w, members...), j, volume, item, remove)
			return
		}
		run := v.State.Run(j.id)
		if !s.check.checkEnd(j, v.State, run) {
			remove()
			return
		}
		read := false
		s.check.readResults(reader{process: pick(w, members...)}, j, v.State, run, func(err error) {
			if err != nil && s.archived(j) { // in the meantime
				s.collect(next)
				remove = func() {}
			} else if err != nil && !s.check.mayBeLost(v.State, run) {
				w.fail("cannot read the results of %s: %v", j.id, err)
			}
			read = true
		})
		w.await("the results", func() bool { return read }, func() { remove() })
	})
}

// collectArchived checks an archived run's end and results through a node.
func (s *submitter) collectArchived(p *process, j *job, volume *pool.Run, item pool.Item, then func()) {
	w := s.w
	read := false
	done := func(err error) {
		read = true
		if err != nil && !s.archive.mayBeLost(volume) {
			w.fail("cannot read the archived run %s: %v", j.id, err)
		}
	}
	if len(volume.Volume.Items) > 1 {
		w.reach(sharedVolume)
	}
	if len(volume.Files.Holders) > len(s.archive.sealedWith[volume.Federation]) {
		w.reach(recopiedVolume)
	}
	p.node.Store().Entry(volume, item, func(data []byte, err error) {
		if err != nil {
			done(err)
			return
		}
		entry, err := checkpoint.DecodeEntry(data)
		if err != nil {
			panic(err)
		}
		state, err := pool.Decode(entry.Description)
		if err != nil {
			panic(err)
		}
		if run := state.Run(j.id); s.check.checkEnd(j, state, run) {
			w.reach(readArchived)
			s.check.readResults(reader{p, entry.Records, volume.Files.Holders}, j, state, run, done)
		} else {
			done(nil)
		}
	})
	w.await("the archived results", func() bool { return read }, then)
}

// archived reports whether some node knows that a job has been archived.
func (s *submitter) archived(j *job) bool {
	w := s.w
	return slices.ContainsFunc(w.live(), func(p *process) bool {
		volume, _ := p.node.View().State.Archive.Find(j.id)
		return volume != nil
	})
}

// launch makes an incarnation of a job's federate, with the faults that only it can have.
func launch(p *process, j *job, cfg federate.Config) federate.Runner {
	if j.plan.Replicated() {
		cfg.Unstable *= 20 // their frames count too
	}
	limitMemory(p, &cfg)
	if j.faulty[cfg.Federate] && j.faultyStarts < maxFaultyStarts {
		j.faultyStarts++
		misbehave(p, &cfg)
	}
	return federate.New(cfg)
}

// prepare stands for compiling a guest. The node has checked the files.
func (p *process) prepare(_ *plan.Plan, files map[string][]byte, done func(federate.Kit, error)) {
	p.w.reach("a node gets a run's files")
	p.after(p.w.about(50*time.Millisecond), func() { done(federate.Kit{Files: files}, nil) })
}

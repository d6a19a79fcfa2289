package sim

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/fedpro/connection"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
	"github.com/p2pfed/p2pfed/internal/fedpro/session"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// sessionGrace is longer than all the faults of a seed.
const sessionGrace = 90 * time.Second

// sessionHosts does for each process what package fedpro does for a real node: it gives
// the journals files and streams, and the sessions sockets.
type sessionHosts struct {
	w      *world
	limits session.Limits
	// notice lets a fault follow an event.
	notice func(*process, trace.Kind)
	hosts  map[*process]*sessionHost
	disks  map[*machine]*journalDisk
	// rebooted has the copies that were on a machine when it lost power.
	rebooted map[pool.JournalCopy]bool
	// latest is the most recent state of any node.
	latest *pool.State
	// journalLost is set once the log has named only such copies for a journal.
	journalLost bool
}

type sessionHost struct {
	journals *journal.Store
	sessions *session.Manager
	// serving is set once its port is open.
	serving bool
	// streams are those of journals, and sockets those of clients.
	streams, sockets []*tcpEnd
}

// journalDisk is a machine's folder of journals.
type journalDisk struct {
	fake.Folder
	booted  uint64
	rebased func()
}

func (d *journalDisk) Rename(from, to string) error {
	if d.Folder[to] != nil {
		d.rebased()
	}
	return d.Folder.Rename(from, to)
}

func newSessionHosts(w *world, limits session.Limits, notice func(*process, trace.Kind)) *sessionHosts {
	s := &sessionHosts{
		w: w, limits: limits, notice: notice, latest: w.leader().State,
		hosts: map[*process]*sessionHost{}, disks: map[*machine]*journalDisk{}, rebooted: map[pool.JournalCopy]bool{},
	}
	w.on.started, w.on.died, w.on.view = append(w.on.started, s.start), append(w.on.died, s.died), append(w.on.view, s.follow)
	for _, p := range w.live() {
		s.start(p)
	}
	return s
}

func (s *sessionHosts) reach(p *process, situation string) {
	s.w.reach(situation)
	s.notice(p, trace.Kind(situation))
}

func (s *sessionHosts) start(p *process) {
	w, h := s.w, &sessionHost{serving: p.node.View().Serving}
	if s.disks[p.m] == nil {
		s.disks[p.m] = &journalDisk{Folder: fake.Folder{}}
	}
	disk := s.disks[p.m]
	disk.rebased = func() { s.reach(p, newBase) }
	h.journals = journal.NewStore(journal.Config{
		Folder: disk, Booted: disk.booted, Ask: p.node.Ask, Scheduler: p, Random: w.rand.Uint64, FailureTicks: w.failureTicks,
		Dial: func(to wire.NodeID, r journal.Receiver) journal.Stream { return s.dial(p, to, r) },
		View: func() journal.View { return p.node.View().ForJournals() },
	})
	h.sessions = session.NewManager(session.Config{
		Node: p.node.Host(), Journals: h.journals, Admission: &session.Admission{MaxClients: 100}, Scheduler: p, Random: w.rand.Uint64,
		Grace: sessionGrace, Limits: s.limits, LargeBacklog: func(bool) {}, Logger: slog.New(sessionLog{s, p}),
	})
	s.hosts[p] = h
	var tick func()
	tick = func() {
		h.journals.Tick()
		h.sessions.Tick()
		p.after(actor.Tick, tick)
	}
	p.after(w.upTo(actor.Tick), tick)
}

func (s *sessionHosts) died(p *process) {
	w, h := s.w, s.hosts[p]
	notice := w.about(w.latency)
	if p.m.dark {
		notice = 10 * time.Second
	}
	for _, end := range slices.Concat(h.streams, h.sockets) {
		end.fail(notice)
	}
	// Otherwise it was only unplugged for a while. A pool of two keeps one copy, so a reboot would mostly end the seed.
	if p.m.dark && w.chance(2) && (len(w.machines) > 2 || w.chance(8)) {
		s.reboot(p.m)
	}
	w.after(0, func() { s.free(p) }) // it may be in the middle of a step
}

// reboot loses some of the files' ends, which were never synced.
func (s *sessionHosts) reboot(m *machine) {
	disk := s.disks[m]
	disk.booted += 1000
	for _, name := range disk.List() {
		f := disk.Folder[name]
		f.Data = f.Data[:len(f.Data)-s.w.rand.IntN(min(len(f.Data), 500)+1)]
		id, _ := strconv.ParseUint(name[:16], 16, 64)
		s.rebooted[pool.JournalCopy{Node: m.id, File: id}] = true
	}
	s.noteLostJournals()
}

func (s *sessionHosts) noteLostJournals() {
	for _, j := range s.latest.Journals {
		s.journalLost = s.journalLost || !slices.ContainsFunc(j.Copies, func(c pool.JournalCopy) bool { return !s.rebooted[c] })
	}
}

func (s *sessionHosts) follow(p *process, v *core.View) {
	if h := s.hosts[p]; h != nil && v.Serving {
		h.serving = true
	}
	if v.State.Index <= s.latest.Index {
		return
	}
	for _, j := range v.State.Journals {
		if j.Term > 1 && j.Term != s.latest.Journals.Find(j.Key).Term {
			s.reach(p, newTerm)
		}
	}
	s.latest = v.State
	s.noteLostJournals()
}

// free ends the coroutines of a process that has died.
func (s *sessionHosts) free(p *process) {
	if h := s.hosts[p]; h != nil {
		p.dead = true
		h.sessions.Stop()
		h.sessions.Close()
		delete(s.hosts, p)
	}
}

func (s *sessionHosts) stop() {
	for p := range s.hosts { // the seed is over, so the order does not matter
		s.free(p)
	}
}

// emptied reports whether nothing is left of any session.
func (s *sessionHosts) emptied() bool {
	for _, x := range s.latest.Registry.Executions {
		if len(x.Members) > 0 {
			return false
		}
	}
	return len(s.latest.Journals) == 0 && !slices.ContainsFunc(s.w.live(), func(p *process) bool {
		return s.hosts[p].sessions.Len() > 0 || len(s.disks[p.m].Folder) > 0
	})
}

func keepOpen(ends []*tcpEnd, added *tcpEnd) []*tcpEnd {
	return append(slices.DeleteFunc(ends, func(e *tcpEnd) bool { return e.closed }), added)
}

// dial opens a stream from one store of journals to another.
func (s *sessionHosts) dial(from *process, to wire.NodeID, r journal.Receiver) journal.Stream {
	w, target := s.w, s.w.machine(to)
	near, far := connect(w, from, target.process)
	s.carry(near, r)
	switch {
	case target.process != nil:
		s.carry(far, s.hosts[target.process].journals.Accept(far))
	case target.dark:
		far.closed = true
		near.fail(20 * time.Second)
	default:
		far.closed = true
		near.fail(w.latency)
	}
	return near
}

// carry gives a receiver what arrives at an end, sometimes in two pieces.
func (s *sessionHosts) carry(end *tcpEnd, r journal.Receiver) {
	h := s.hosts[end.p]
	h.streams = keepOpen(h.streams, end)
	end.ended = r.Ended
	end.receive = func(data []byte) {
		if len(data) > 1 && s.w.chance(8) {
			cut := 1 + s.w.rand.IntN(len(data)-1)
			r.Receive(data[:cut])
			data = data[cut:]
		}
		r.Receive(data)
	}
}

func (s *sessionHosts) cutJournals(p *process, notice time.Duration) {
	for _, end := range s.hosts[p].streams {
		end.fail(notice)
	}
}

// accept returns a client's end of a new socket to a machine, or nil if nothing listens there.
func (s *sessionHosts) accept(m *machine) *tcpEnd {
	h := s.hosts[m.process]
	if h == nil || !h.serving {
		return nil
	}
	near, far := connect(s.w, nil, m.process)
	h.sockets = keepOpen(h.sockets, far)
	socket := &nodeSocket{end: far, sessions: h.sessions}
	far.receive, far.ended = socket.receive, socket.ended
	return near
}

// nodeSocket is a node's end of a client's socket. It implements connection.Socket.
type nodeSocket struct {
	end      *tcpEnd
	sessions *session.Manager
	// conn is nil until the first frame has been answered.
	conn            *connection.Connection
	unread          []frame.Frame
	opened, writing bool
}

func decodeFrame(data []byte) frame.Frame {
	f, err := frame.Read(bytes.NewReader(data), func(size uint32) uint32 { return size })
	if err != nil {
		panic(err)
	}
	return f
}

func (s *nodeSocket) receive(data []byte) {
	if s.opened {
		s.unread = append(s.unread, decodeFrame(data))
		s.read()
		return
	}
	s.opened = true
	s.sessions.Open(s, decodeFrame(data), func(a session.Answer) {
		s.conn = a.Connection
		switch {
		case a.Refusal != nil:
			_, _ = s.end.Write(a.Refusal.Encode()) // the client may have gone
			s.Close()
		case a.Err != nil:
			s.Close()
		case s.end.closed:
			s.soon(func() { s.ended(io.EOF) })
		}
	})
}

func (s *nodeSocket) ended(why error) {
	if s.conn != nil {
		s.conn.Detach(s, why)
	}
}

func (s *nodeSocket) soon(do func()) { s.end.p.after(s.end.w.about(s.end.w.stepTime/8), do) }

func (s *nodeSocket) read() {
	for len(s.unread) > 0 && !s.end.closed {
		f := s.unread[0]
		if s.conn.ReadLimit(s, uint32(frame.HeaderSize+len(f.Data))) == 0 {
			s.end.w.Reached[clientHeldBack]++
			return
		}
		s.unread = s.unread[1:]
		if err := s.conn.Receive(s, f); err != nil && !errors.Is(err, connection.ErrDetached) {
			s.end.w.fail("%s refuses a frame: %v", s.end.p.m.name, err)
		}
	}
}

func (s *nodeSocket) write() {
	batch := s.conn.Next(s, nil)
	for _, f := range batch {
		_, _ = s.end.Write(f) // ended follows a failure
	}
	s.writing = len(batch) > 0
	if s.writing { // a client that does not read fills the socket at once
		s.end.at(max(s.end.w.now, s.end.peer.unread), s.write)
	}
}

func (s *nodeSocket) Readable() { s.soon(s.read) }
func (s *nodeSocket) Close()    { s.end.Close() }

func (s *nodeSocket) Writable() {
	if !s.writing {
		s.writing = true
		s.soon(s.write)
	}
}

// sessionLog is a node's log. An error there fails the seed.
type sessionLog struct {
	hosts *sessionHosts
	p     *process
}

func (l sessionLog) Enabled(context.Context, slog.Level) bool { return !l.p.dead }
func (l sessionLog) WithAttrs([]slog.Attr) slog.Handler       { return l }
func (l sessionLog) WithGroup(string) slog.Handler            { return l }

func (l sessionLog) Handle(_ context.Context, r slog.Record) error {
	text := l.p.m.name + ": " + r.Message
	r.Attrs(func(a slog.Attr) bool {
		text += fmt.Sprint("; ", a)
		return true
	})
	l.hosts.w.say("%s", text)
	if r.Level >= slog.LevelError {
		l.hosts.w.fail("%s", text)
	} else if strings.Contains(r.Message, "has come to this node") {
		l.hosts.reach(l.p, takenOverSession)
	}
	return nil
}

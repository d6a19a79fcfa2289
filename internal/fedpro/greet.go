package fedpro

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/actor"
	"github.com/p2pfed/p2pfed/internal/fedpro/ambassador"
	"github.com/p2pfed/p2pfed/internal/fedpro/journal"
)

// This file finds or makes the session that a connection's first frame asks for.

// takeTimeouts is for how many failure time-outs a takeover is tried again. An election fits in them.
const takeTimeouts = 4

// greet returns no session if the status is a refusal. After an error the client tries again.
func (srv *Server) greet(l *line, first Frame) (s *session, status Frame, resendingTo uint64, err error) {
	refusal := Frame{Heard: None, Type: NewSessionStatus}
	switch {
	case first.Type == Resume:
		return srv.resume(l, first)
	case first.Type != NewSession:
		return nil, status, 0, malformedf("its first frame has the type %d, and starts no session", first.Type)
	case first.Words[0] != ProtocolVersion:
		refusal.Words = []uint32{StatusWrongVersion}
	case len(srv.places) == cap(srv.places):
		refusal.Words = []uint32{StatusNoResources}
	default:
		s = srv.create()
		<-s.ready
		status, resendingTo, err = s.connect(l, first)
		return s, status, resendingTo, err
	}
	return nil, refusal, 0, nil
}

func (s *session) evict() { s.drop(errEnded) }

func (srv *Server) create() *session {
	for {
		var id uint64
		_ = binary.Read(rand.Reader, binary.BigEndian, &id) // it never fails
		if s, fresh := srv.find(max(id, 1)); fresh {
			s.volatile = srv.cfg.Volatile
			srv.lobby.enter(s)
			head := baseHead{ID: s.id, FailureTicks: srv.cfg.Node.FailureTicks, Heard: None, Ambassador: ambassador.State{FDDNames: srv.cfg.FDDNames}}
			srv.running.Go(func() { s.run(&base{baseHead: head}) })
			return s
		}
	}
}

// find makes a session if the node has none with the id. Its caller must then run or close it.
func (srv *Server) find(id uint64) (s *session, fresh bool) {
	srv.mu.Lock()
	defer srv.mu.Unlock()
	if s = srv.sessions[id]; s != nil {
		return s, false
	}
	s = srv.newSession(id)
	srv.sessions[id] = s
	return s, true
}

func (srv *Server) forget(s *session) {
	srv.mu.Lock()
	defer srv.mu.Unlock()
	delete(srv.sessions, s.id)
	if srv.lobby.leave(s); s.release != nil {
		s.release()
	}
}

func (srv *Server) resume(l *line, first Frame) (s *session, status Frame, resendingTo uint64, err error) {
	for {
		s, fresh := srv.find(first.Session)
		if fresh {
			s.takeOver()
		}
		<-s.ready
		status, resendingTo, err = s.connect(l, first)
		refusal := Frame{Number: None, Session: first.Session, Heard: None, Type: ResumeStatus, Words: []uint32{StatusUnknownSession, None}}
		switch {
		case err == nil:
			return s, status, resendingTo, nil
		case errors.Is(err, errEnded) || errors.Is(err, journal.ErrGone):
			srv.cfg.Logger.Info("a federate's session cannot be resumed", "cause", err)
			return nil, refusal, 0, nil
		case errors.Is(err, errShortHistory) || errors.Is(err, errBehind) && (fresh || s.volatile):
			srv.cfg.Logger.Warn("a federate's session cannot be resumed", "cause", err)
			refusal.Words[0] = StatusShortHistory
			return nil, refusal, 0, nil
		case fresh || srv.ctx.Err() != nil:
			srv.cfg.Logger.Warn("a federate's session cannot be resumed here for now", "cause", err)
			return nil, status, 0, err
		}
		// Another node has had it since, and may have it still.
		s.drop(err)
		<-s.closed
	}
}

// takeOver runs the session from its journal, or closes it.
func (s *session) takeOver() {
	b, err := s.takeJournal()
	if err != nil {
		s.drop(err)
		s.close()
		return
	}
	s.server.cfg.Logger.Info("a federate's session has come to this node", "records", s.records)
	s.server.running.Go(func() { s.run(b) })
}

func (s *session) takeJournal() (b *base, err error) {
	srv := s.server
	deadline := time.Now().Add(takeTimeouts * time.Duration(srv.cfg.Node.FailureTicks) * actor.Tick)
	for {
		if s.journal, s.replay, err = srv.cfg.Journals.Take(srv.ctx, s.owner()); err == nil {
			break
		} else if errors.Is(err, journal.ErrGone) || srv.ctx.Err() != nil || time.Now().After(deadline) {
			return nil, err
		}
		srv.sleep(actor.Tick)
	}
	if b, err = readBase(s.replay); err != nil || b.ID != s.id {
		srv.cfg.Logger.Error("a federate's session cannot be resumed", "cause", err)
		return nil, journal.ErrGone
	}
	s.records, s.room = s.replay.Records, roomAfter(s.replay.BaseSize)
	s.gate.commit(s.records)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.post(input{kind: inputMove})
	s.release, err = srv.reserve()
	return b, err
}

package node

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/node/internal/poolclient"
)

// refusalLog keeps the first line of a log that tells of bad input.
type refusalLog chan string

func (c refusalLog) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte(trace.BadInput)) {
		select {
		case c <- string(line):
		default:
		}
	}
	return len(line), nil
}

// A real snapshot of this size would take many seconds, so this sends one that is found malformed once it has arrived.
func TestOnlyANodeThatMayLeadSendsALargeSnapshot(t *testing.T) {
	atLeader, atWorker := make(refusalLog, 1), make(refusalLog, 1)
	leader := mustStart(t, Config{Logger: slog.New(slog.NewTextHandler(atLeader, nil))})
	worker := mustStart(t, Config{Logger: slog.New(slog.NewTextHandler(atWorker, nil)), Join: inviteWith(t, leader, Terms{Role: Worker})})
	large := bytes.Repeat([]byte{0xff}, wire.Control.MaxMessage()+1)
	for _, c := range []struct {
		from, to *Node
		log      refusalLog
		want     string
	}{{leader, worker, atWorker, wire.ErrMalformed.Error()}, {worker, leader, atLeader, "the limit is"}} {
		c.from.transport.Send(c.to.folder.ID, wire.Control, large)
		line, err := poolclient.Receive(patient(t), c.to.pool, c.log)
		if err != nil || !strings.Contains(line, c.want) {
			t.Errorf("got %q, %v; want %q", line, err, c.want)
		}
	}
}

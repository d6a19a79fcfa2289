package sim

import (
	"bytes"
	"io"

	"github.com/p2pfed/p2pfed/checkpoint"
	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
	"github.com/p2pfed/p2pfed/internal/run/results"
)

// reader is a node through which results are read. The rest is set for an archived run.
type reader struct {
	*process
	archived map[cid.CID]checkpoint.Records
	holders  []wire.NodeID
}

// readResults reads a stable line's results through a node, and checks them if it gets them.
func (c *runChecker) readResults(p reader, j *job, state *pool.State, run *pool.Run, done func(error)) {
	if run.Tree != nil {
		c.readTree(p, j, state, run, run.Tree.Leaves(), done)
		return
	}
	members := make([]int, len(run.Plan.Originals()))
	for i := range members {
		members[i] = i
	}
	readRecords(p, run.Line, members, func(records [][]byte, err error) {
		if err == nil {
			c.checkResults(j, run, records)
		}
		done(err)
	})
}

// readRecords reads the records of some members of a line.
func readRecords(p reader, line *pool.Line, members []int, done func([][]byte, error)) {
	checkpoints, records := p.node.Store(), make([][]byte, len(members))
	var read func(federate int)
	var follow func(federate int, r checkpoint.Records, err error)
	read = func(federate int) {
		if federate == len(records) {
			done(records, nil)
			return
		}
		if c := line.Checkpoints[members[federate]]; p.archived != nil {
			follow(federate, p.archived[c.Manifest], nil)
		} else {
			checkpoints.Records(c, func(r checkpoint.Records, err error) { follow(federate, r, err) })
		}
	}
	follow = func(federate int, r checkpoint.Records, err error) {
		switch {
		case p.dead:
		case err != nil:
			done(nil, err)
		case len(r.Full) == 0:
			records[federate] = append(records[federate], r.Tail...)
			read(federate + 1)
		default:
			holders := p.holders
			if holders == nil {
				holders = line.Checkpoints[members[federate]].Holders
			}
			checkpoints.Fetch(r.Full[0], holders, func(block []byte, err error) {
				records[federate] = append(records[federate], block...)
				follow(federate, checkpoint.Records{Full: r.Full[1:], Tail: r.Tail}, err)
			})
		}
	}
	read(0)
}

func (c *runChecker) checkResults(j *job, run *pool.Run, records [][]byte) {
	got, err := merge(j.plan, records, run.Line.Floor, nil)
	if !j.exact() {
		got = j.align(got)
	}
	complete := run.End != nil && run.End.Failure == j.failure
	if err != nil || !bytes.HasPrefix(j.results, got) || complete && len(got) != len(j.results) {
		c.w.fail("the results of %s differ from the sequential run's (%v):\n%s\nwant:\n%s", j.id, err, got, j.results)
	}
}

// merge gives the results file of some federates' records.
func merge(p *plan.Plan, records [][]byte, floor vtime.Key, lineage []int) ([]byte, error) {
	streams := make([]results.Stream, len(records))
	for i, data := range records {
		streams[i] = func() (piece []byte, err error) {
			piece, data = data, nil
			if len(piece) == 0 {
				err = io.EOF
			}
			return piece, err
		}
	}
	var out bytes.Buffer
	_, err := results.Write(&out, p, results.History{Streams: streams, Floor: floor, Lineage: lineage})
	return out.Bytes(), err
}

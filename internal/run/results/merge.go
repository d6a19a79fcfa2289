package results

import (
	"bufio"
	"container/heap"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

// Stream returns the next piece of a federate's stream, or io.EOF.
type Stream func() ([]byte, error)

// Totals describes the lines that Write wrote.
type Totals struct {
	Records uint64
	Digest  string // their SHA-256
	// Last holds the data of each group's last record, or nil.
	Last []json.RawMessage
}

// History is the records of a run, or of one of its scenarios, before a floor.
type History struct {
	Streams []Stream
	Floor   vtime.Key
	// Lineage holds the points of the scenario and of those that it comes from.
	Lineage []int
	// Label, if set, names the scenario in each line.
	Label string
}

// Write merges the streams and writes the records as JSON lines.
// It holds about one piece of each stream in memory.
func Write(w io.Writer, p *plan.Plan, h History) (Totals, error) {
	var pending cursors
	for _, next := range h.Streams {
		c := &cursor{next: next, lineage: h.Lineage}
		if ok, err := c.advance(); err != nil {
			return Totals{}, err
		} else if ok {
			pending = append(pending, c)
		}
	}
	heap.Init(&pending)

	hash := sha256.New()
	out := bufio.NewWriterSize(io.MultiWriter(w, hash), 64<<10)
	lines := newFormat(p, h.Label)
	totals := Totals{Last: make([]json.RawMessage, len(p.Groups))}
	var line []byte
	var last vtime.Key
	for len(pending) > 0 && pending[0].Key.Less(h.Floor) {
		if pending[0].Key.Less(last) {
			return Totals{}, fmt.Errorf("the stored record at %v is out of order", pending[0].Key)
		}
		last = pending[0].Key
		var err error
		if line, err = lines.append(line[:0], pending[0].Record); err != nil {
			return Totals{}, err
		}
		if _, err := out.Write(line); err != nil {
			return Totals{}, err
		}
		totals.Records++
		totals.Last[p.GroupOf(pending[0].Entity)] = pending[0].Data
		if ok, err := pending[0].advance(); err != nil {
			return Totals{}, err
		} else if ok {
			heap.Fix(&pending, 0)
		} else {
			heap.Pop(&pending)
		}
	}
	err := out.Flush()
	totals.Digest = hex.EncodeToString(hash.Sum(nil))
	return totals, err
}

// format writes lines. They name a record's group only if there are several.
type format struct {
	plan   *plan.Plan
	start  string
	labels []string
	latest vtime.Time // the last finite time
}

func newFormat(p *plan.Plan, scenario string) format {
	f := format{plan: p, start: `{"time":`, labels: make([]string, len(p.Groups)), latest: math.MaxInt64}
	if p.Time == vtime.Float {
		f.latest = vtime.FromFloat(math.MaxFloat64)
	}
	if scenario != "" {
		name, _ := json.Marshal(scenario) // a string always encodes
		f.start = `{"scenario":` + string(name) + `,"time":`
	}
	for i, g := range p.Groups {
		if len(p.Groups) > 1 {
			name, _ := json.Marshal(g.Name) // a string always encodes
			f.labels[i] = `,"federate":` + string(name)
		}
	}
	return f
}

func (f format) append(b []byte, r Record) ([]byte, error) {
	group := f.plan.GroupOf(r.Entity)
	if group == len(f.labels) {
		return nil, fmt.Errorf("a stored record is of entity %d, which the run does not have", r.Entity)
	}
	if r.Key.Time > f.latest {
		return nil, fmt.Errorf("a stored record is at %v, which is not a time", r.Key)
	}
	b = append(f.plan.Time.Append(append(b, f.start...), r.Key.Time), f.labels[group]...)
	b = strconv.AppendUint(append(b, `,"entity":`...), uint64(r.Entity-f.plan.Groups[group].First), 10)
	return append(append(append(b, `,"data":`...), r.Data...), "}\n"...), nil
}

// cursor is at one record of a stream.
type cursor struct {
	Record
	next    Stream
	rest    []byte
	lineage []int
}

func (c *cursor) advance() (ok bool, err error) {
	if ok, err = c.read(); ok && c.Entity == aliasMark {
		seq, aliased := aliasIn(c.Data, c.lineage)
		ok, err = c.read()
		if aliased {
			c.Key.Seq = seq
		}
	}
	return ok, err
}

func (c *cursor) read() (ok bool, err error) {
	for {
		r := wire.NewReader(c.rest)
		c.Record = readRecord(&r)
		if r.Err() == nil {
			c.rest = r.Rest()
			return true, nil
		}
		piece, err := c.next()
		switch {
		case errors.Is(err, io.EOF) && len(c.rest) == 0:
			return false, nil
		case errors.Is(err, io.EOF) || len(c.rest) > maxEncoded:
			return false, fmt.Errorf("stored records: %w", wire.ErrMalformed)
		case err != nil:
			return false, err
		}
		c.rest = append(c.rest[:len(c.rest):len(c.rest)], piece...)
	}
}

type cursors []*cursor

func (c cursors) Len() int           { return len(c) }
func (c cursors) Less(i, j int) bool { return c[i].Key.Less(c[j].Key) }
func (c cursors) Swap(i, j int)      { c[i], c[j] = c[j], c[i] }
func (c *cursors) Push(x any)        { *c = append(*c, x.(*cursor)) }

func (c *cursors) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}

// Package table turns results, as JSON lines, into CSV.
//
// The columns are scenario and federate if any record has them, time, entity, and
// then the keys of the records' data in the order in which they first appear. Memory
// grows with the longest record and the number of columns, not with the rows.
package table

import (
	"bufio"
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// Limits of a table. Results beyond them can still be kept as JSON lines.
const (
	MaxColumns    = 4096 // of data
	MaxNameLength = 1024 // bytes in a column's name
	MaxRecordSize = 64 << 20
)

type record struct {
	Scenario json.RawMessage `json:"scenario"`
	Time     json.RawMessage `json:"time"`
	Federate json.RawMessage `json:"federate"`
	Entity   json.RawMessage `json:"entity"`
	Data     json.RawMessage `json:"data"`
}

// columns finds a value's column by its path, since {"a.b":1} and {"a":{"b":1}}
// have the same dotted name.
type columns struct {
	scenario bool
	federate bool
	index    map[string]int
	paths    [][]string
}

// WriteCSV reads lines twice from its start: for the columns, then for the rows.
func WriteCSV(ctx context.Context, w io.Writer, lines io.ReadSeeker) error {
	c := &columns{index: map[string]int{}}
	err := eachRecord(ctx, lines, func(r record) error {
		c.scenario, c.federate = c.scenario || r.Scenario != nil, c.federate || r.Federate != nil
		return flatten(r.Data, nil, c.add)
	})
	if err != nil {
		return err
	}
	out := csv.NewWriter(w)
	row := c.header()
	if err := out.Write(row); err != nil {
		return err
	}
	fixed := len(row) - len(c.paths)
	err = eachRecord(ctx, lines, func(r record) error {
		clear(row)
		copy(row, c.fixed(cell(r.Scenario), cell(r.Time), cell(r.Federate), cell(r.Entity)))
		err := flatten(r.Data, nil, func(path []string, value json.RawMessage) error {
			i, known := c.index[pathKey(path)]
			if !known {
				return errors.New("it changed while it was being read")
			}
			row[fixed+i] = cell(value)
			return nil
		})
		if err != nil {
			return err
		}
		return out.Write(row)
	})
	out.Flush()
	if err != nil {
		return err
	}
	return out.Error()
}

func eachRecord(ctx context.Context, lines io.ReadSeeker, visit func(record) error) error {
	if _, err := lines.Seek(0, io.SeekStart); err != nil {
		return err
	}
	scanner := bufio.NewScanner(lines)
	scanner.Buffer(make([]byte, 64<<10), MaxRecordSize)
	number := 1
	for ; scanner.Scan() && ctx.Err() == nil; number++ {
		var r record
		err := json.Unmarshal(scanner.Bytes(), &r)
		if err == nil {
			err = visit(r)
		}
		if err != nil {
			return fmt.Errorf("record %d: %w", number, err)
		}
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("record %d: it is larger than %d MiB; write a .jsonl file instead", number, MaxRecordSize>>20)
	}
	return errors.Join(scanner.Err(), ctx.Err())
}

// flatten visits the values within nested objects, in order. Data that is no
// object has the empty path.
func flatten(value json.RawMessage, path []string, visit func([]string, json.RawMessage) error) error {
	if len(value) == 0 {
		return nil
	}
	if value[0] != '{' {
		return visit(path, value)
	}
	members := json.NewDecoder(bytes.NewReader(value))
	if _, err := members.Token(); err != nil {
		return err
	}
	if !members.More() && len(path) > 0 {
		return visit(path, value)
	}
	for members.More() {
		token, err := members.Token()
		if err != nil {
			return err
		}
		key, _ := token.(string)
		inner := append(slices.Clip(path), key)
		if name := strings.Join(inner, "."); len(name) > MaxNameLength {
			return fmt.Errorf("the column name %.40q... is longer than %d bytes; write a .jsonl file instead", name, MaxNameLength)
		}
		var member json.RawMessage
		if err := members.Decode(&member); err != nil {
			return err
		}
		if err := flatten(member, inner, visit); err != nil {
			return err
		}
	}
	return nil
}

func (c *columns) add(path []string, _ json.RawMessage) error {
	key := pathKey(path)
	if _, known := c.index[key]; known {
		return nil
	}
	if len(c.paths) == MaxColumns {
		return fmt.Errorf("the data has more than %d different keys; write a .jsonl file instead", MaxColumns)
	}
	c.index[key] = len(c.paths)
	c.paths = append(c.paths, path)
	return nil
}

// pathKey is unambiguous because a decoded key is UTF-8, which has no byte 0xff.
func pathKey(path []string) string {
	if len(path) == 0 {
		return ""
	}
	return "\xff" + strings.Join(path, "\xff")
}

// fixed returns the cells before the data.
func (c *columns) fixed(scenario, time, federate, entity string) (cells []string) {
	if c.scenario {
		cells = append(cells, scenario)
	}
	cells = append(cells, time)
	if c.federate {
		cells = append(cells, federate)
	}
	return append(cells, entity)
}

// header gives every column a name of its own.
func (c *columns) header() []string {
	names := c.fixed("scenario", "time", "federate", "entity")
	fixed := len(names)
	_, bareData := c.index[pathKey(nil)]
	uses := map[string]int{}
	for _, path := range c.paths {
		name := strings.Join(path, ".")
		switch {
		case len(path) == 0:
			name = "data"
		case name == "", slices.Contains(names[:fixed], name), name == "data" && bareData:
			name = "data." + name
		}
		name = defuse(name)
		for base := name; uses[name] > 0; {
			uses[base]++
			name = base + "_" + strconv.Itoa(uses[base])
		}
		uses[name] = 1
		names = append(names, name)
	}
	return names
}

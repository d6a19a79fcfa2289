package classic

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/recovery"
	"github.com/p2pfed/p2pfed/lrc/recovery/marks"
	"github.com/p2pfed/p2pfed/lrc/timing"
)

// stateFormat is the version of a stored [State].
const stateFormat = 2

// State is the one stored form of an LRC. A checkpoint, a save, a bridge's part
// of a run's checkpoint and the base of a session's journal are all one of these.
//
// It does not change, and any number of LRCs can start from it. Its messages may
// fill a gigabyte, so their bytes are shared with the LRCs and never copied.
type State struct {
	header
	messages timing.Messages
}

type header struct {
	Format int
	User   []byte
	// Image is an [image].
	Image json.RawMessage
	// Settled is apart from the image, since a checkpoint knows it only once it has that.
	Settled recovery.Settlement `json:",omitzero"`

	// A save has none of the following, since all members go back to it together.

	Mesh channel.State `json:",omitzero"`
	// Read counts the log's notices, and Removed its deleted objects, that the LRC is done with.
	Read, Removed uint64 `json:",omitempty"`
	Regulating    bool   `json:",omitempty"`
	// Inbound is what has come since the rest was captured.
	Inbound []channel.Inbound `json:",omitempty"`
	// Ahead is the order of callbacks for the rest of a replay. The image has
	// the marks that it must pass, and those who told of both may be lost next.
	Ahead marks.Deliveries `json:",omitzero"`
	// Suspended is set if the same incarnation is to go on from here.
	Suspended *suspended `json:",omitempty"`
}

// mustMarshal is for the types of a state, which always encode.
func mustMarshal(v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err)
	}
	return data
}

// Write writes the header as a line of JSON, and then the lists that it leaves
// out: the three queues of messages, the inbound batches, and each channel's log.
func (s *State) Write(w *bufio.Writer) {
	h := s.header
	h.Inbound, h.Mesh.Ends = nil, slices.Clone(h.Mesh.Ends)
	for i := range h.Mesh.Ends {
		h.Mesh.Ends[i].Log = nil
	}
	_, _ = w.Write(append(mustMarshal(h), '\n')) // the writer keeps its error
	for _, queue := range s.queues() {
		writeList(w, len(*queue), func(i int) message.Message { return *(*queue)[i] }, messageBytes)
	}
	writeList(w, len(s.Inbound), func(i int) channel.Inbound { return s.Inbound[i] }, inboundBytes)
	for _, end := range s.Mesh.Ends {
		writeList(w, len(end.Log), func(i int) channel.Batch { return end.Log[i] }, batchBytes)
	}
}

// ReadState reads what [State.Write] wrote.
func ReadState(r *bufio.Reader) (*State, error) {
	s := &State{}
	line, err := r.ReadBytes('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	err = json.Unmarshal(line, &s.header)
	switch {
	case s.Format > stateFormat:
		return nil, fmt.Errorf("it has format %d and this program reads format %d; upgrade p2pfed", s.Format, stateFormat)
	case err != nil:
		return nil, err
	case s.Format == 1: // which has its lists within the JSON
		return s, json.Unmarshal(s.Image, &struct{ Queues *timing.Messages }{&s.messages})
	}
	for _, queue := range s.queues() {
		if err := readList(r, func(m message.Message) { *queue = append(*queue, &m) }, messageBytes); err != nil {
			return nil, err
		}
	}
	if err := readList(r, func(in channel.Inbound) { s.Inbound = append(s.Inbound, in) }, inboundBytes); err != nil {
		return nil, err
	}
	for i := range s.Mesh.Ends {
		end := &s.Mesh.Ends[i]
		if err := readList(r, func(b channel.Batch) { end.Log = append(end.Log, b) }, batchBytes); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *State) queues() []*[]*message.Message {
	return []*[]*message.Message{&s.messages.Received, &s.messages.Timed, &s.messages.Ahead}
}

func (s *State) bytes() []byte {
	var data bytes.Buffer
	w := bufio.NewWriter(&data)
	s.Write(w)
	_ = w.Flush() // a buffer takes everything
	return data.Bytes()
}

func parseState(data []byte) (*State, error) {
	return ReadState(bufio.NewReader(bytes.NewReader(data)))
}

// A list is stored in groups: first the fields of its items in JSON, and then
// their bytes as they are. An empty group ends it.
const groupSize = 1024

func messageBytes(m *message.Message) [2]*[]byte  { return [2]*[]byte{&m.Body, &m.Following} }
func batchBytes(b *channel.Batch) [2]*[]byte      { return [2]*[]byte{&b.Data, new([]byte)} }
func inboundBytes(in *channel.Inbound) [2]*[]byte { return batchBytes(&in.Batch) }

func writeList[T any](w *bufio.Writer, n int, at func(int) T, bytesOf func(*T) [2]*[]byte) {
	var group []T
	var data [][]byte
	for start := 0; start < n; start += groupSize {
		group, data = group[:0], data[:0]
		for i := start; i < min(n, start+groupSize); i++ {
			group = append(group, at(i))
			for _, p := range bytesOf(&group[i-start]) {
				data, *p = append(data, *p), nil
			}
		}
		wire.WriteBytes(w, mustMarshal(group))
		for _, payload := range data {
			wire.WriteBytes(w, payload)
		}
	}
	wire.WriteBytes(w, nil)
}

func readList[T any](r *bufio.Reader, add func(T), bytesOf func(*T) [2]*[]byte) error {
	for {
		var group []T
		fields, err := wire.ReadBytes(r, timing.MaxTimed)
		if err != nil || len(fields) == 0 {
			return err
		} else if err := json.Unmarshal(fields, &group); err != nil {
			return err
		}
		for i := range group {
			for _, p := range bytesOf(&group[i]) {
				if *p, err = wire.ReadBytes(r, timing.MaxTimed); err != nil {
					return err
				}
			}
			add(group[i])
		}
	}
}

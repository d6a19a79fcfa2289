package hla

import (
	"bufio"
	"encoding/json"
	"errors"
	"io"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// frozenLRC keeps an LRC's messages apart from the rest of its state. They may
// fill a gigabyte, so they are never copied: they pass to the next LRC as they
// are, and are stored one by one.
type frozenLRC struct {
	// state is a frozen in JSON, without the following.
	state []byte
	// queues are Received, Timed and Ahead.
	queues [3][]*message
	// logs has the batches that each channel keeps for a resend.
	logs [][]channel.Batch
}

// swapQueues exchanges its messages with those of an LRC.
func (z *frozenLRC) swapQueues(q *queues) {
	old := z.queues
	z.queues = [3][]*message{q.Received, q.Timed, q.Ahead}
	q.Received, q.Timed, q.Ahead = old[0], old[1], old[2]
	q.recount()
}

// groupSize is how many messages or batches are stored together: first their
// fields in JSON, and then their bytes. An empty group ends a list.
const groupSize = 1024

func (m *message) payloads() [2]*[]byte         { return [2]*[]byte{&m.Body, &m.Following} }
func batchPayloads(b *channel.Batch) [2]*[]byte { return [2]*[]byte{&b.Data, new([]byte)} }

func (z *frozenLRC) Store(w *bufio.Writer) {
	wire.WriteBytes(w, z.state)
	for _, queue := range z.queues {
		storeList(w, len(queue), func(i int) message { return *queue[i] }, (*message).payloads)
	}
	for _, log := range z.logs {
		storeList(w, len(log), func(i int) channel.Batch { return log[i] }, batchPayloads)
	}
}

func storeList[T message | channel.Batch](w *bufio.Writer, n int, at func(int) T, payloads func(*T) [2]*[]byte) {
	var group []T
	var data [][]byte
	for start := 0; start < n; start += groupSize {
		group, data = group[:0], data[:0]
		for i := start; i < min(n, start+groupSize); i++ {
			group = append(group, at(i))
			for _, p := range payloads(&group[i-start]) {
				data, *p = append(data, *p), nil
			}
		}
		fields, _ := json.Marshal(group) // these types always encode
		wire.WriteBytes(w, fields)
		for _, payload := range data {
			wire.WriteBytes(w, payload)
		}
	}
	wire.WriteBytes(w, nil)
}

func readList[T message | channel.Batch](r *bufio.Reader, add func(T), payloads func(*T) [2]*[]byte) error {
	for {
		var group []T
		fields, err := wire.ReadBytes(r, maxTimed)
		if err != nil || len(fields) == 0 {
			return err
		} else if err := json.Unmarshal(fields, &group); err != nil {
			return err
		}
		for i := range group {
			for _, p := range payloads(&group[i]) {
				if *p, err = wire.ReadBytes(r, maxTimed); err != nil {
					return err
				}
			}
			add(group[i])
		}
	}
}

// readFrozen reads what Store wrote, up to the end of the stream.
func readFrozen(r *bufio.Reader) (_ hosting.Frozen, err error) {
	z := &frozenLRC{}
	if z.state, err = wire.ReadBytes(r, maxTimed); err != nil {
		return nil, err
	}
	for i := range z.queues {
		if err := readList(r, func(m message) { z.queues[i] = append(z.queues[i], &m) }, (*message).payloads); err != nil {
			return nil, err
		}
	}
	for {
		if _, err := r.Peek(1); errors.Is(err, io.EOF) {
			return z, nil
		}
		var log []channel.Batch
		if err := readList(r, func(b channel.Batch) { log = append(log, b) }, batchPayloads); err != nil {
			return nil, err
		}
		z.logs = append(z.logs, log)
	}
}

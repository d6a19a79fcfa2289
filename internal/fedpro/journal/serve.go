package journal

import (
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// This file serves the streams that other nodes open.

// A stream starts with a request: the version, one of these, and a file's number.
const (
	// opWrite is followed by records. Each acknowledgement counts those that are stored.
	opWrite = iota
	// opSeal is answered by a kindBaseEnd record with the copy's size, and then the copy;
	// or by a kindEntry record that says why the copy is not sound.
	opSeal
)

const requestSize = 2 + 8

func request(op byte, file uint64) []byte { return wire.AppendWord([]byte{version, op}, file) }

// Accept returns the receiver for a stream that another member has opened.
func (s *Store) Accept(stream Stream) Receiver { return &incoming{store: s, stream: stream} }

// incoming is a stream from another node.
type incoming struct {
	store    *Store
	stream   Stream
	request  []byte
	splitter splitter
	stored   uint64
	scratch  []byte

	mu sync.Mutex
	// file is the backup that the stream writes, if any.
	file *file
	id   uint64
}

func (in *incoming) Receive(data []byte) {
	if n := min(requestSize-len(in.request), len(data)); n > 0 {
		in.request, data = append(in.request, data[:n]...), data[n:]
		if len(in.request) == requestSize {
			in.begin()
		}
	}
	before := in.stored
	if err := in.append(data); err != nil {
		in.Ended(err)
	} else if in.stored > before {
		in.scratch = binary.AppendUvarint(in.scratch[:0], in.stored)
		_, _ = in.stream.Write(in.scratch) // Ended follows a failure
	}
}

func (in *incoming) begin() {
	r := wire.NewReader(in.request[2:])
	id := r.Word()
	switch {
	case in.request[0] != version:
		in.stream.Close()
	case in.request[1] == opWrite:
		in.mu.Lock()
		defer in.mu.Unlock()
		if err := in.store.reserve(id, openFile{stop: in.Ended}); err != nil {
			in.stream.Close()
			return
		}
		in.file, in.id = in.store.file(id), id
	default:
		in.sendSealed(id)
		in.stream.Close()
	}
}

func (in *incoming) append(data []byte) error {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.file == nil {
		return nil
	}
	return in.splitter.split(data, func(record []byte) error {
		in.stored++
		return in.file.append(record)
	})
}

// sendSealed ignores errors, since the other node tries again after any.
func (in *incoming) sendSealed(id uint64) {
	sealed, err := in.store.seal(id)
	if errors.Is(err, errUnsound) {
		_, _ = in.stream.Write(appendRecord(nil, kindEntry, []byte(err.Error())))
	} else if err == nil {
		defer sealed.Close()
		_, _ = in.stream.Write(appendRecord(nil, kindBaseEnd, wire.AppendWord(nil, uint64(sealed.N))))
		_, _ = io.Copy(in.stream, sealed.LimitedReader)
	}
}

// Ended may also be called by the store, at any time.
func (in *incoming) Ended(error) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.file != nil {
		in.stream.Reset()
		in.file.close()
		in.file = nil
		in.store.release(in.id)
	}
}

package journal

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"

	"github.com/p2pfed/p2pfed/internal/wire"
)

// version is that of the files and the streams.
const version = 1

// MaxSize is the most bytes in a journal, from its last base on.
const MaxSize = 1 << 30

// A record is its length, its checksum, whether it is a base, and its data.
const recordHead = 4 + 4 + 1

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func appendRecord(b []byte, base bool, data []byte) []byte {
	start := len(b)
	b = append(wire.AppendBool(append(binary.BigEndian.AppendUint32(b, uint32(len(data))), 0, 0, 0, 0), base), data...)
	binary.BigEndian.PutUint32(b[start+4:], crc32.Checksum(b[start+8:], castagnoli))
	return b
}

var errDamaged = errors.New("a record is damaged")

func readRecord(r io.Reader) (record []byte, err error) {
	var head [recordHead]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return nil, err
	}
	size := binary.BigEndian.Uint32(head[:])
	if size > MaxSize {
		return nil, errDamaged
	}
	if record, err = wire.ReadGradually(r, head[:], int(size)); err == nil && crc32.Checksum(record[8:], castagnoli) != binary.BigEndian.Uint32(head[4:]) {
		return nil, errDamaged
	}
	return record, err
}

// split returns the whole records. A crash may have torn the last, which was then not committed.
func split(data []byte) (records [][]byte, err error) {
	for r := bufio.NewReader(bytes.NewReader(data)); ; {
		record, err := readRecord(r)
		if errors.Is(err, errDamaged) || err != nil && len(records) == 0 {
			return nil, errDamaged
		} else if err != nil {
			return records, nil
		}
		records = append(records, record)
	}
}

// file is a copy that is being written. It starts with a version and its machine's boot time.
type file struct {
	path   string
	booted uint64
	out    *os.File
	size   int
}

const (
	fileHead = 1 + 8
	// bootJitter is how far readings of one boot's time may differ, in seconds.
	bootJitter = 10
)

// append starts the file anew if the record is a base.
func (f *file) append(record []byte) error {
	if base := record[recordHead-1] != 0; !base {
		if f.size += len(record); f.out == nil || f.size > MaxSize {
			return fmt.Errorf("a journal starts with a base, and has at most %d MiB after it", MaxSize>>20)
		}
		_, err := f.out.Write(record)
		return err
	}
	f.close()
	next := f.path + unfinished
	err := os.WriteFile(next, append(wire.AppendWord([]byte{version}, f.booted), record...), 0o600)
	if err == nil {
		err = os.Rename(next, f.path)
	}
	if f.size = len(record); err == nil {
		f.out, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	return err
}

const unfinished = ".new"

func (f *file) close() {
	if f.out != nil {
		f.out.Close()
		f.out = nil
	}
}

// read returns the records, one after another.
func (f *file) read() ([]byte, error) {
	data, err := os.ReadFile(f.path)
	if err != nil {
		return nil, err
	} else if len(data) < fileHead || data[0] != version {
		return nil, errors.New("its copy is damaged, or was written by another release")
	}
	r := wire.NewReader(data[1:])
	if booted := r.Word(); max(booted, f.booted)-min(booted, f.booted) > bootJitter {
		return nil, errors.New("its machine has been restarted, so its copy may lack the last records")
	}
	return r.Rest(), nil
}

package journal

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// version is that of the files and the streams.
const version = 2

// MaxSize is the most bytes in a journal after its last base.
const MaxSize = 1 << 30

// ErrFull means that a journal cannot grow. A takeover would not change that.
var ErrFull = errors.New("the journal is full")

// A record is its length, its checksum, its kind, and its data.
const recordHead = 4 + 4 + 1

// The kinds of record. A base is any number of parts and one end, so that no node holds it whole.
const (
	kindEntry = iota
	kindBaseEnd
	kindBasePart
)

// partSize is the most data in a record of a base.
const partSize = 256 << 10

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func appendRecord(b []byte, kind byte, data []byte) []byte {
	start := len(b)
	b = append(append(binary.BigEndian.AppendUint32(b, uint32(len(data))), 0, 0, 0, 0, kind), data...)
	binary.BigEndian.PutUint32(b[start+4:], crc32.Checksum(b[start+8:], castagnoli))
	return b
}

func kindOf(record []byte) byte { return record[recordHead-1] }

// errUnsound is wrapped if a copy is of no use, and never will be.
var errUnsound = errors.New("the copy cannot be used")

var errDamaged = fmt.Errorf("%w: it is damaged", errUnsound)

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

// Base writes the state that a journal starts from. It need not check for errors.
type Base func(*bufio.Writer)

// split gives put the records of a base, until that fails.
func (base Base) split(put func(kind byte, data []byte) error) error {
	w := bufio.NewWriterSize(parts(put), 32<<10)
	base(w)
	if err := w.Flush(); err != nil {
		return err
	}
	return put(kindBaseEnd, nil)
}

type parts func(kind byte, data []byte) error

func (put parts) Write(data []byte) (n int, err error) {
	for n < len(data) && err == nil {
		part := data[n:min(len(data), n+partSize)]
		n, err = n+len(part), put(kindBasePart, part)
	}
	return n, err
}

// file is a copy that is being written. It starts with a version and its machine's boot time.
type file struct {
	path   string
	booted uint64
	// next has a base that is not yet whole, and then takes the place of out.
	out, next *os.File
	// records counts from the start of the last base, and size the bytes after its end.
	records uint64
	size    int
}

const (
	fileHead = 1 + 8
	// bootJitter is how far readings of one boot's time may differ, in seconds.
	bootJitter = 10
	unfinished = ".new"
)

// append starts the file anew when a base ends.
func (f *file) append(record []byte) (err error) {
	switch {
	case kindOf(record) != kindEntry:
		err = f.appendBase(record)
	case f.out == nil || f.next != nil:
		return errDamaged
	case f.size+len(record) > MaxSize:
		return fmt.Errorf("%w: it has %d MiB after its base", ErrFull, MaxSize>>20)
	default:
		f.size += len(record)
		_, err = f.out.Write(record)
	}
	f.records++
	if errors.Is(err, syscall.EFBIG) {
		return fmt.Errorf("%w: %w; raise the limit on the size of the node's files", ErrFull, err)
	}
	return err
}

func (f *file) appendBase(record []byte) (err error) {
	if f.next == nil {
		if f.next, err = os.OpenFile(f.path+unfinished, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err != nil {
			return err
		}
		f.records = 0
		_, err = f.next.Write(wire.AppendWord([]byte{version}, f.booted))
	}
	if err == nil {
		_, err = f.next.Write(record)
	}
	if err != nil || kindOf(record) != kindBaseEnd {
		return err
	}
	// Windows renames only files that are closed.
	err, f.next = f.next.Close(), nil
	f.close()
	if err == nil {
		err = os.Rename(f.path+unfinished, f.path)
	}
	f.size = 0
	if err == nil {
		f.out, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	}
	return err
}

// close drops a base that is not whole.
func (f *file) close() {
	if f.out != nil {
		f.out.Close()
	}
	if f.next != nil {
		f.next.Close()
		_ = os.Remove(f.path + unfinished) // else a sweep does
	}
	f.out, f.next = nil, nil
}

// fill appends the records of another copy. A crash may have torn the last, which was then not committed.
func (f *file) fill(from contents) error {
	for in := bufio.NewReaderSize(from, 64<<10); ; {
		record, err := readRecord(in)
		ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		switch {
		case ended && from.N == 0 && (f.out == nil || f.next != nil):
			return errDamaged
		case ended && from.N == 0:
			return nil
		case err == nil:
			err = f.append(record)
		}
		if err != nil {
			return err
		}
	}
}

// contents is the records of a copy, one after another. N counts the bytes that are left.
type contents struct {
	*io.LimitedReader
	io.Closer
}

// copyTo checks each record on the way.
func (c contents) copyTo(w io.Writer) error {
	in, out := bufio.NewReaderSize(c, 64<<10), bufio.NewWriterSize(w, 64<<10)
	for {
		record, err := readRecord(in)
		if errors.Is(err, io.EOF) {
			return out.Flush()
		} else if err != nil {
			return fmt.Errorf("%w: %w", errDamaged, err)
		} else if _, err := out.Write(record); err != nil {
			return err
		}
	}
}

func (f *file) open() (_ contents, err error) {
	in, err := os.Open(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return contents{}, fmt.Errorf("%w: it is missing", errUnsound)
	} else if err != nil {
		return contents{}, err
	}
	size, err := f.check(in)
	if err != nil {
		in.Close()
	}
	return contents{&io.LimitedReader{R: in, N: size}, in}, err
}

// check reads the head, and returns the size of the rest.
func (f *file) check(in *os.File) (size int64, err error) {
	var head [fileHead]byte
	info, err := in.Stat()
	if err != nil {
		return 0, err
	} else if info.Size() < fileHead {
		return 0, errDamaged
	} else if _, err := io.ReadFull(in, head[:]); err != nil {
		return 0, err
	} else if head[0] != version {
		return 0, fmt.Errorf("%w: it was written by another release", errUnsound)
	}
	r := wire.NewReader(head[1:])
	if booted := r.Word(); max(booted, f.booted)-min(booted, f.booted) > bootJitter {
		return 0, fmt.Errorf("%w: its machine has been restarted, so it may lack the last records", errUnsound)
	}
	return info.Size() - fileHead, nil
}

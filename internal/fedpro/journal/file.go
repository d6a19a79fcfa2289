package journal

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// version is that of the files and the streams.
const version = 2

// MaxSize is the most bytes in a journal after its last base.
const MaxSize = 1 << 30

// ErrFull means that a journal cannot grow. A takeover would not change that.
var ErrFull = errors.New("the journal is full")

// Folder holds a node's copies. Nothing in it is synced. A write that meets the
// system's limit for a file wraps ErrFull.
type Folder interface {
	// Create empties a file that exists.
	Create(name string) (io.WriteCloser, error)
	Append(name string) (io.WriteCloser, error)
	// Open wraps fs.ErrNotExist if there is no such file.
	Open(name string) (r io.ReadCloser, size int64, err error)
	Rename(from, to string) error
	Remove(name string) error
	// List returns the names in order.
	List() []string
}

// file is one copy of a journal. It starts with a version and its machine's boot time.
type file struct {
	folder Folder
	name   string
	booted uint64
	// next has a base that is not yet whole, and then takes the place of out.
	out, next io.WriteCloser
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

// whole reports whether the file has a base, and is not in the middle of another.
func (f *file) whole() bool { return f.out != nil && f.next == nil }

// append starts the file anew when a base ends.
func (f *file) append(record []byte) (err error) {
	switch {
	case kindOf(record) != kindEntry:
		err = f.appendBase(record)
	case !f.whole():
		return errDamaged
	case f.size+len(record) > MaxSize:
		return fmt.Errorf("%w: it has %d MiB after its base", ErrFull, MaxSize>>20)
	default:
		f.size += len(record)
		_, err = f.out.Write(record)
	}
	f.records++
	return err
}

func (f *file) appendBase(record []byte) error {
	if f.next == nil {
		next, err := f.folder.Create(f.name + unfinished)
		if err != nil {
			return err
		}
		f.next, f.records = next, 0
		if _, err := next.Write(wire.AppendWord([]byte{version}, f.booted)); err != nil {
			return err
		}
	}
	if _, err := f.next.Write(record); err != nil || kindOf(record) != kindBaseEnd {
		return err
	}
	// Windows renames only files that are closed.
	err := f.next.Close()
	f.next, f.size = nil, 0
	f.close()
	if err == nil {
		err = f.folder.Rename(f.name+unfinished, f.name)
	}
	if err == nil {
		f.out, err = f.folder.Append(f.name)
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
		_ = f.folder.Remove(f.name + unfinished) // else a sweep does
	}
	f.out, f.next = nil, nil
}

// contents is the records of a copy, one after another. N counts the bytes that are left.
type contents struct {
	*io.LimitedReader
	io.Closer
}

// copyTo checks each record on the way.
func (c contents) copyTo(w io.Writer) error {
	in, out := bufio.NewReaderSize(c, int(min(c.N, 64<<10))), bufio.NewWriterSize(w, int(min(c.N, 64<<10)))
	for {
		record, err := readRecord(in)
		if errors.Is(err, io.EOF) {
			return out.Flush()
		} else if err != nil {
			return fmt.Errorf("%w: %w", errDamaged, err)
		}
		if _, err := out.Write(record); err != nil {
			return err
		}
	}
}

func (f *file) open() (contents, error) {
	in, size, err := f.folder.Open(f.name)
	if errors.Is(err, fs.ErrNotExist) {
		return contents{}, fmt.Errorf("%w: it is missing", errUnsound)
	} else if err != nil {
		return contents{}, err
	}
	if err := f.checkHead(in, size); err != nil {
		in.Close()
		return contents{}, err
	}
	return contents{&io.LimitedReader{R: in, N: size - fileHead}, in}, nil
}

func (f *file) checkHead(in io.Reader, size int64) error {
	if size < fileHead {
		return errDamaged
	}
	var head [fileHead]byte
	if _, err := io.ReadFull(in, head[:]); err != nil {
		return err
	}
	if head[0] != version {
		return fmt.Errorf("%w: it was written by another release", errUnsound)
	}
	r := wire.NewReader(head[1:])
	if booted := r.Word(); max(booted, f.booted)-min(booted, f.booted) > bootJitter {
		return fmt.Errorf("%w: its machine has been restarted, so it may lack the last records", errUnsound)
	}
	return nil
}

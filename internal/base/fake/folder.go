package fake

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"slices"
)

// Folder is a journal.Folder in memory.
type Folder map[string]*File

// File is a file's bytes. As on Unix, it can still be used after it is renamed or removed.
type File struct{ Data []byte }

// Write implements io.Writer.
func (f *File) Write(data []byte) (int, error) {
	f.Data = append(f.Data, data...)
	return len(data), nil
}

// Close implements io.Closer.
func (*File) Close() error { return nil }

// Create implements journal.Folder.
func (f Folder) Create(name string) (io.WriteCloser, error) {
	f[name] = &File{}
	return f[name], nil
}

// Append implements journal.Folder.
func (f Folder) Append(name string) (io.WriteCloser, error) {
	if f[name] == nil {
		return nil, fs.ErrNotExist
	}
	return f[name], nil
}

// Open implements journal.Folder.
func (f Folder) Open(name string) (r io.ReadCloser, size int64, err error) {
	if f[name] == nil {
		return nil, 0, fs.ErrNotExist
	}
	return io.NopCloser(bytes.NewReader(f[name].Data)), int64(len(f[name].Data)), nil
}

// Rename implements journal.Folder.
func (f Folder) Rename(from, to string) error {
	if f[from] == nil {
		return fs.ErrNotExist
	}
	f[to] = f[from]
	return f.Remove(from)
}

// Remove implements journal.Folder.
func (f Folder) Remove(name string) error {
	delete(f, name)
	return nil
}

// List implements journal.Folder.
func (f Folder) List() []string { return slices.Sorted(maps.Keys(f)) }

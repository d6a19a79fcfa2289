// Package durable writes files so that they outlast a power cut, on every
// system, and explains the machine's errors that prevent it.
//
// It relies on [os.File.Sync], which is F_FULLFSYNC on macOS and
// FlushFileBuffers on Windows.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteFile replaces a file atomically, by one that only its owner can read.
func WriteFile(path string, data []byte) error {
	temp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	_, err = temp.Write(data)
	if err := errors.Join(err, temp.Sync(), temp.Close()); err != nil {
		return err
	}
	return Rename(temp.Name(), path)
}

// Rename moves a file that has been synced, and syncs its new name.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return SyncParent(to)
}

// MkdirAll is [os.MkdirAll], and syncs the name of each folder that it makes.
func MkdirAll(dir string, perm fs.FileMode) error {
	var missing []string
	for d := filepath.Clean(dir); d != filepath.Dir(d); d = filepath.Dir(d) {
		if _, err := os.Stat(d); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, d)
	}
	err := os.MkdirAll(dir, perm)
	for _, d := range missing {
		if err == nil {
			err = SyncParent(d)
		}
	}
	return err
}

// SyncParent syncs the folder that holds path.
func SyncParent(path string) error {
	dir, _ := filepath.Split(path) // filepath.Dir would take link/.. for the link's own folder
	return SyncDir(dir + ".")
}

// SyncDir syncs the names in a folder. It does nothing where that cannot be done:
// in a folder that may be written but not opened, and on some network file systems.
func SyncDir(dir string) error {
	f, err := openDir(dir)
	if err == nil {
		err = errors.Join(f.Sync(), f.Close())
	}
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, errors.ErrUnsupported) || errors.Is(err, errNoDirSync) {
		return nil
	}
	return err
}

// SyncMapped syncs a file that this process has written through a memory map.
// On Unix the map's owner must have called msync.
func SyncMapped(path string) error {
	if err := flushViews(path); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

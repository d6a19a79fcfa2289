package cli

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/term"

	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/observe/table"
)

// outFile is where --out sends a run's records. The zero value discards them.
type outFile struct {
	name    string // as the user gave it
	path    string // with links followed
	kind    outKind
	scratch *scratch
	// instead, if set, is called once the new file is complete. If it returns a
	// path, the new file goes there and the old one stays.
	instead func() string
}

type outKind int

const (
	outNowhere outKind = iota
	outStandard
	outDevice // or a pipe: it must be written, not replaced
	outRegular
)

// openOut makes sure that name can be written, and leaves it as it is.
func openOut(name string, s *scratch) (outFile, error) {
	o := outFile{name: name, path: name, kind: outRegular, scratch: s}
	info, err := os.Stat(name)
	standard, _ := os.Stdout.Stat() // nil is the same as no file
	switch {
	case name == "":
		return outFile{}, nil
	case name == "-", name != os.DevNull && os.SameFile(info, standard):
		o.kind = outStandard
		return o, nil
	case errors.Is(err, fs.ErrNotExist):
		err = nil
	case err != nil:
	case info.IsDir():
		err = errors.New("it is a folder")
	case !info.Mode().IsRegular():
		o.kind = outDevice
		return o, nil
	case info.Mode().Perm()&0o222 == 0:
		err = errors.New("it is read-only")
	default:
		o.path, err = filepath.EvalSymlinks(name)
	}
	if err == nil {
		var probe *os.File
		if probe, err = o.createTemp(); err == nil {
			err = errors.Join(probe.Close(), os.Remove(probe.Name()))
		}
	}
	if err != nil {
		return o, invalid.Errorf("cannot write to %s: %v; give --out a file in a folder that you can write to", name, withoutPath(err))
	}
	return o, nil
}

// withoutPath drops the system call and path from an error whose message names the file itself.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}

// createTemp differs from os.CreateTemp in that the umask decides the mode.
func (o outFile) createTemp() (*os.File, error) {
	dir, _ := filepath.Split(o.path)
	path := dir + ".p2pfed-" + rand.Text()
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err == nil {
		o.scratch.add(path)
	}
	return f, err
}

// write stores the JSON lines that fetch gives, as a table if the name ends in .csv.
func (o outFile) write(ctx context.Context, fetch func(io.Writer) error) error {
	if !o.isTable() {
		return o.store(fetch)
	}
	// A table's columns are known only after its last record.
	dir, err := o.scratch.folder()
	if err != nil {
		return err
	}
	lines, err := os.Create(filepath.Join(dir, "results.jsonl"))
	if err != nil {
		return err
	}
	defer lines.Close()
	if err := fetch(lines); err != nil {
		return err
	}
	err = o.store(func(w io.Writer) error { return table.WriteCSV(ctx, w, lines) })
	if err != nil && ctx.Err() == nil {
		// These may be the only copy of a long run's results.
		o.scratch.keep(dir)
		return fmt.Errorf("cannot make the table %s: %w\nThe records are kept in %s", o.name, err, lines.Name())
	}
	return err
}

func (o outFile) isTable() bool { return strings.EqualFold(filepath.Ext(o.name), ".csv") }

// rescue keeps in a temporary folder the records that could not be written, and adds that to the error.
func (o outFile) rescue(cause error, fetch func(io.Writer) error) error {
	dir, err := o.scratch.folder()
	spare := outFile{path: filepath.Join(dir, "results.jsonl"), scratch: o.scratch}
	if err != nil || spare.replace(fetch) != nil {
		return cause
	}
	o.scratch.keep(dir)
	return fmt.Errorf("%w\nThe records are kept in %s", cause, spare.path)
}

func (o outFile) store(fill func(io.Writer) error) error {
	switch o.kind {
	case outNowhere:
		return fill(io.Discard)
	case outStandard:
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return fill(stdout)
		}
		return fill(rawStdout)
	case outDevice:
		f, err := openStream(o.path, 0)
		if err != nil {
			return err
		}
		return errors.Join(fill(abandonable(f)), f.Close())
	default:
		return o.replace(fill)
	}
}

// replace leaves the old file or the whole new one, whatever happens.
func (o outFile) replace(fill func(io.Writer) error) error {
	temp, err := o.createTemp()
	if err != nil {
		return fmt.Errorf("cannot write to %s: %w", o.name, withoutPath(err))
	}
	defer temp.Close()
	if old, err := os.Stat(o.path); err == nil {
		_ = temp.Chmod(old.Mode().Perm()) // some file systems have no modes
	}
	if err := fill(temp); err != nil {
		return err
	}
	if err := errors.Join(temp.Sync(), temp.Close()); err != nil {
		return fmt.Errorf("cannot write to %s: %w", o.name, withoutPath(err))
	}
	path := o.path
	if o.instead != nil {
		path = cmp.Or(o.instead(), path)
	}
	return durable.Rename(temp.Name(), path)
}

// partialPath returns where incomplete results go, so that they replace nothing.
// It is "" if the file is absent or empty. The run's ID keeps two runs' files apart.
func (o outFile) partialPath(run string) string {
	if old, err := os.Stat(o.path); errors.Is(err, fs.ErrNotExist) || err == nil && old.Size() == 0 {
		return ""
	}
	extension := filepath.Ext(o.path)
	return strings.TrimSuffix(o.path, extension) + "." + run + ".partial" + extension
}

// writeFile replaces a file as --out does.
func writeFile(name string, data []byte, s *scratch) error {
	out, err := openOut(name, s)
	if err != nil {
		return err
	}
	return out.store(func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Package folder is a node's folder: its identity, its lock and its two databases.
//
// The invariant: a folder is one member of one pool, for one process at a time,
// and each start is on disk as a new boot before anybody hears of it. A folder
// that has lost its log is never used again, since the node might vote twice.
package folder

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/p2pfed/p2pfed/discovery"
	"github.com/p2pfed/p2pfed/internal/base/durable"
	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/core"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/agreed"
)

// What a node's folder holds.
const (
	// A folder of format 1 needs no change: each format inside it is still read.
	folderFormat = 2

	identityFile  = "node.json"
	lockFile      = "node.lock"
	logDir        = "log.badger"
	blocksDir     = "blocks.badger"
	ProgramsDir   = "programs"
	SessionsDir   = "sessions"
	AllowListFile = "native.json"
)

// Identity is what makes a folder one particular member of one pool.
type Identity struct {
	Format int    `json:"format"`
	Name   string `json:"name"`
	Key    []byte `json:"key"`
	// ID is 0 until the node has founded or joined a pool.
	ID     wire.NodeID           `json:"id"`
	Boot   uint64                `json:"boot"`
	Listen []discovery.Listening `json:"listen"`
	// Advertise replaces Listen in what peers are told.
	Advertise []string `json:"advertise,omitempty"`
	// FedProPort is the last at which it served federates.
	FedProPort int `json:"fedpro_port,omitempty"`
	// OldCopy is set from when the pool has shown the folder to be one until its log has been discarded.
	OldCopy bool `json:"old_copy,omitempty"`
	// Roster is the one that the node started with; the log has the later ones.
	Roster pool.Roster `json:"roster"`
}

// Folder is a node's folder, locked against a second node.
type Folder struct {
	Identity
	dir  string
	lock *flock.Flock
}

// Open makes or reads a folder, and locks it.
func Open(dir string) (*Folder, error) {
	if err := durable.MkdirAll(dir, 0o700); err != nil {
		return nil, invalid.Errorf("cannot make the node's folder: %w; choose another with --data", err)
	}
	f := &Folder{dir: dir, lock: flock.New(filepath.Join(dir, lockFile))}
	if locked, err := f.lock.TryLock(); err != nil {
		return nil, fmt.Errorf("cannot lock the node's folder %s: %w", dir, cmp.Or(durable.Fault(err), err))
	} else if !locked {
		return nil, fmt.Errorf("another node is running on %s; stop it, or give this one its own folder with --data", dir)
	}
	if err := f.read(); err != nil {
		return nil, errors.Join(err, f.lock.Unlock())
	}
	return f, nil
}

// Path returns that of something in the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.dir, name) }

// has is false only for what is known to be missing.
func (f *Folder) has(name string) bool {
	_, err := os.Stat(f.Path(name))
	return !errors.Is(err, os.ErrNotExist)
}

func (f *Folder) read() error {
	data, err := os.ReadFile(f.Path(identityFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("cannot read %s: %w", f.Path(identityFile), cmp.Or(durable.Fault(err), err))
	}
	if errors.Is(err, os.ErrNotExist) && !f.has(logDir) {
		key, _, err := crypto.GenerateEd25519Key(nil)
		if err == nil {
			f.Format = folderFormat
			f.Key, err = crypto.MarshalPrivateKey(key)
		}
		return err
	}
	if err == nil {
		err = json.Unmarshal(data, &f.Identity) // reads the format even if other fields have changed their type
	}
	switch {
	case f.Format > folderFormat:
		return fmt.Errorf("%s was written by a newer p2pfed: its format is %d and this program reads format %d; upgrade p2pfed, or use another folder",
			f.dir, f.Format, folderFormat)
	case err != nil || f.Format < 1:
		return f.beyondRepair(errors.Join(errors.New(identityFile+" is damaged"), err))
	case f.ID != 0 && !f.OldCopy && !f.has(logDir):
		return f.beyondRepair(errors.New(logDir + " is missing"))
	}
	f.Format = folderFormat // saved with the next boot, so that an older program refuses the folder
	return nil
}

// Fits refuses to make a member's folder that of another.
func (f *Folder) Fits(name string, invitation *discovery.Invitation) error {
	switch {
	case f.ID == 0:
	case name != "" && name != f.Name:
		return fmt.Errorf("%s is the folder of node %q; use that name, or another folder", f.dir, f.Name)
	case invitation != nil && invitation.Pool() != f.Roster.Pool:
		return fmt.Errorf("%s belongs to another pool than the invitation; leave out --join, or use a new folder", f.dir)
	}
	return nil
}

// PrivateKey returns the node's.
func (f *Folder) PrivateKey() (crypto.PrivKey, error) {
	key, err := crypto.UnmarshalPrivateKey(f.Key)
	if err != nil {
		return nil, f.beyondRepair(fmt.Errorf("%s is damaged: %w", identityFile, err))
	}
	return key, nil
}

// Explain adds the next step to an error that says that the log is damaged.
func (f *Folder) Explain(err error) error {
	if errors.Is(err, agreed.ErrDamaged) || errors.Is(err, store.ErrDamaged) {
		return f.beyondRepair(err)
	}
	return err
}

// beyondRepair says what to do when a node has lost its identity or its log.
func (f *Folder) beyondRepair(cause error) error {
	return fmt.Errorf("%w; move %s away, then start a node on a new folder with --join, and it gets its data from the pool", cause, f.dir)
}

// save replaces the identity on disk, durably.
func (f *Folder) save() error {
	data, err := json.MarshalIndent(f.Identity, "", "  ")
	if err == nil {
		err = durable.WriteFile(f.Path(identityFile), data)
	}
	if err != nil {
		return fmt.Errorf("cannot write to the node's folder %s: %w", f.dir, cmp.Or(durable.Fault(err), err))
	}
	return nil
}

// IsOldCopy reports whether a node has stopped because its folder is an old copy.
func IsOldCopy(cause error) bool {
	_, old := errors.AsType[*core.OldCopyError](cause)
	return old
}

// Close unlocks the folder. If the node stops because it is an old copy, it first notes that for the next start.
func (f *Folder) Close(cause error) (err error) {
	if old, ok := errors.AsType[*core.OldCopyError](cause); ok {
		f.OldCopy, f.Boot, f.Roster = true, old.Boot, old.Roster
		err = f.save()
	}
	return errors.Join(err, f.lock.Unlock())
}

package node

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
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// What a node's folder holds.
const (
	// A folder of format 1 needs no change: each format inside it is still read.
	folderFormat = 2

	identityFile = "node.json"
	lockFile     = "node.lock"
	logDir       = "log.badger"
	blocksDir    = "blocks.badger"
	programsDir  = "programs"
	sessionsDir  = "sessions"
)

// identity is what makes a folder one particular member of one pool.
type identity struct {
	Format int    `json:"format"`
	Name   string `json:"name"`
	Key    []byte `json:"key"`
	// ID is 0 until the node has founded or joined a pool.
	ID     wire.NodeID `json:"id"`
	Boot   uint64      `json:"boot"`
	Listen []listening `json:"listen"`
	// Advertise replaces Listen in what peers are told.
	Advertise []string `json:"advertise,omitempty"`
	// FedProPort is the last at which it served federates.
	FedProPort int `json:"fedpro_port,omitempty"`
	// OldCopy is set from when the pool has shown the folder to be one until its log has been discarded.
	OldCopy bool `json:"old_copy,omitempty"`
	// Roster is the one that the node started with; the log has the later ones.
	Roster pool.Roster `json:"roster"`
}

// folder is a node's folder, locked against a second node.
type folder struct {
	identity
	dir  string
	lock *flock.Flock
}

func openFolder(dir string) (*folder, error) {
	if err := durable.MkdirAll(dir, 0o700); err != nil {
		return nil, invalid{fmt.Errorf("cannot make the node's folder: %w; choose another with --data", err)}
	}
	f := &folder{dir: dir, lock: flock.New(filepath.Join(dir, lockFile))}
	if locked, err := f.lock.TryLock(); err != nil {
		return nil, fmt.Errorf("cannot lock the node's folder %s: %w", dir, cmp.Or(durable.Fault(err), err))
	} else if !locked {
		return nil, fmt.Errorf("another node is running on %s; stop it, or give this one its own folder with --data", dir)
	}
	if err := f.read(); err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, name) }

// has is false only for what is known to be missing.
func (f *folder) has(name string) bool {
	_, err := os.Stat(f.path(name))
	return !errors.Is(err, os.ErrNotExist)
}

func (f *folder) read() error {
	data, err := os.ReadFile(f.path(identityFile))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("cannot read %s: %w", f.path(identityFile), cmp.Or(durable.Fault(err), err))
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
		err = json.Unmarshal(data, &f.identity) // reads the format even if other fields have changed their type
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
	f.Format = folderFormat // saved with the next boot, so that an older program keeps off
	return nil
}

// fits refuses to make a member's folder that of another.
func (f *folder) fits(name string, invitation *discovery.Invitation) error {
	switch {
	case f.ID == 0:
	case name != "" && name != f.Name:
		return fmt.Errorf("%s is the folder of node %q; use that name, or another folder", f.dir, f.Name)
	case invitation != nil && invitation.Pool() != f.Roster.Pool:
		return fmt.Errorf("%s belongs to another pool than the invitation; leave out --join, or use a new folder", f.dir)
	}
	return nil
}

// beyondRepair explains what to do when a node has lost its memory. It cannot
// simply go on, since it might then vote twice.
func (f *folder) beyondRepair(cause error) error {
	return fmt.Errorf("%w; move %s away, then start a node on a new folder with --join, and it gets its data from the pool", cause, f.dir)
}

// save replaces the identity on disk, durably.
func (f *folder) save() error {
	data, err := json.MarshalIndent(f.identity, "", "  ")
	if err == nil {
		err = durable.WriteFile(f.path(identityFile), data)
	}
	if err != nil {
		return fmt.Errorf("cannot write to the node's folder %s: %w", f.dir, cmp.Or(durable.Fault(err), err))
	}
	return nil
}

func (f *folder) close() error { return f.lock.Unlock() }

package testnet

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"github.com/p2pfed/p2pfed/node"
)

// A testnet's folder holds poolFile, and for each node NAME/, NAME.log and
// NAME.json. Each node has its own record so that commands on different nodes
// can run at once.
const (
	poolFile    = "testnet.json"
	poolVersion = 1
)

type poolRecord struct {
	Version  int      `json:"version"`
	Program  string   `json:"program"`
	Flags    []string `json:"flags,omitempty"`
	Detached bool     `json:"detached"`
}

type nodeRecord struct {
	Placement
	Process process `json:"process"`
}

// Open finds the detached pool that was started on dir, perhaps by another process.
func Open(dir string) (*Pool, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	record, err := load[poolRecord](filepath.Join(dir, poolFile))
	switch {
	case errors.Is(err, os.ErrNotExist):
		return nil, fmt.Errorf("%w: %s holds no testnet; start one there first", node.ErrInvalid, dir)
	case err != nil:
		return nil, err
	case record.Version > poolVersion:
		return nil, fmt.Errorf("the testnet in %s has format %d and this program reads format %d; upgrade p2pfed", dir, record.Version, poolVersion)
	case record.Version != poolVersion:
		return nil, fmt.Errorf("the testnet in %s is still starting, or its %s is damaged; try again, or delete the folder", dir, poolFile)
	case !record.Detached:
		return nil, fmt.Errorf("%w: the testnet in %s is not detached; only the process that started it controls it", node.ErrInvalid, dir)
	}
	p := &Pool{cfg: Config{Dir: dir, Program: record.Program, Flags: record.Flags, Detached: true}}
	for i := 0; ; i++ {
		n := p.nodeAt(i)
		if n.record, err = load[nodeRecord](n.recordPath()); errors.Is(err, os.ErrNotExist) {
			return p, nil
		} else if err != nil {
			return nil, err
		}
		p.nodes = append(p.nodes, n)
	}
}

// claimFolder marks the folder as this pool's. It changes nothing unless all the nodes fit there.
func (p *Pool) claimFolder(nodes int) error {
	path := filepath.Join(p.cfg.Dir, poolFile)
	for i := range nodes {
		if err := p.nodeAt(i).checkUnused(); err != nil {
			return err
		}
	}
	if err := claim(path); errors.Is(err, os.ErrExist) {
		return fmt.Errorf("%w: %s already holds a testnet; restart its nodes, or stop them and delete the folder", node.ErrInvalid, p.cfg.Dir)
	} else if err != nil {
		return err
	}
	return save(path, poolRecord{Version: poolVersion, Program: p.cfg.Program, Flags: p.cfg.Flags, Detached: p.cfg.Detached})
}

// newNode takes the next free number.
func (p *Pool) newNode() (*Node, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := len(p.nodes); ; i++ {
		n := p.nodeAt(i)
		if err := n.checkUnused(); err != nil {
			return nil, err
		}
		if err := claim(n.recordPath()); errors.Is(err, os.ErrExist) {
			continue // another process has just added a node
		} else if err != nil {
			return nil, err
		}
		if p.cfg.Place != nil {
			n.record.Placement = p.cfg.Place(i)
		}
		p.nodes = append(p.nodes, n)
		return n, save(n.recordPath(), n.record)
	}
}

func (p *Pool) nodeAt(i int) *Node { return &Node{pool: p, name: "node-" + strconv.Itoa(i)} }

func (n *Node) recordPath() string { return n.Dir() + ".json" }

// checkUnused refuses to put a new node where there are foreign files, which it would change or wipe.
func (n *Node) checkUnused() error {
	for _, path := range []string{n.Dir(), n.LogFile()} {
		if exists(path) && !exists(n.recordPath()) {
			return fmt.Errorf("%w: %s is in the way of a new node; move it", node.ErrInvalid, path)
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// claim makes an empty file, unless there is one.
func claim(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	return f.Close()
}

func load[Record poolRecord | nodeRecord](path string) (Record, error) {
	var record Record
	text, err := os.ReadFile(path)
	if err != nil || len(text) == 0 {
		return record, err
	}
	if err := json.Unmarshal(text, &record); err != nil {
		return record, fmt.Errorf("%s is damaged (%w); end the testnet's processes and delete its folder", path, err)
	}
	return record, nil
}

func save[Record poolRecord | nodeRecord](path string, record Record) error {
	temp, err := os.CreateTemp(filepath.Dir(path), ".record-*")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	if err := errors.Join(json.NewEncoder(temp).Encode(record), temp.Close()); err != nil {
		return err
	}
	return os.Rename(temp.Name(), path)
}

package agreed

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	pb "go.etcd.io/raft/v3/raftpb"

	"github.com/p2pfed/p2pfed/internal/base/fake"
	"github.com/p2pfed/p2pfed/internal/base/store"
	"github.com/p2pfed/p2pfed/internal/base/wire"
)

// numbered returns a record that takes so many pieces, and has its number as its term.
func numbered(number uint64, pieces int, snapshot bool) record {
	data := make([]byte, (pieces-1)*pieceSize+1)
	if snapshot {
		return record{hard: &pb.HardState{Term: &number}, snapshot: &pb.Snapshot{Data: data}}
	}
	return record{hard: &pb.HardState{Term: &number}, entries: []*pb.Entry{{Data: data}}}
}

func reopen(t *testing.T, disk store.Disk) (w *wal, numbers []uint64) {
	t.Helper()
	w = &wal{disk: disk}
	records, err := w.load()
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range records {
		numbers = append(numbers, r.hard.GetTerm())
	}
	return w, numbers
}

// filmedDisk keeps what a crash after each write would leave.
type filmedDisk struct {
	fake.Disk
	frames []fake.Disk
}

func (d *filmedDisk) Put(key string, value []byte) {
	d.Disk.Put(key, value)
	d.frames = append(d.frames, maps.Clone(d.Disk))
}

func (d *filmedDisk) Delete(key string) {
	d.Disk.Delete(key)
	d.frames = append(d.frames, maps.Clone(d.Disk))
}

func TestCrashAfterEveryWrite(t *testing.T) {
	disk := &filmedDisk{Disk: fake.Disk{}}
	w := wal{disk: disk}
	w.append(numbered(1, 2, true))
	w.append(numbered(2, 1, false))
	w.append(numbered(3, 3, false))
	w.append(numbered(4, 2, true))
	want := [][]uint64{nil, {1}, {1, 2}, {1, 2}, {1, 2}, {1, 2, 3}, {1, 2, 3}, {4}}
	for i, left := range disk.frames {
		whole := want[min(i, len(want)-1)] // the later writes delete the first three records
		w, got := reopen(t, left)
		w.append(numbered(9, 2, false))
		if _, later := reopen(t, left); !slices.Equal(got, whole) || !slices.Equal(later, append(got, 9)) {
			t.Errorf("after write %d the log has %v, want %v; with one more record it has %v", i, got, whole, later)
		}
	}
	if len(disk.Disk) != 2 {
		t.Errorf("%d pieces are left, but the snapshot has two", len(disk.Disk))
	}
}

func TestDamageIsFound(t *testing.T) {
	for name, damage := range map[string]func(fake.Disk){
		"a flipped bit":          func(d fake.Disk) { d[walKey(2)][1000] ^= 1 },
		"a missing piece":        func(d fake.Disk) { delete(d, walKey(2)) },
		"a short piece":          func(d fake.Disk) { d[walKey(2)] = d[walKey(2)][:100] },
		"pieces out of order":    func(d fake.Disk) { d[walKey(1)], d[walKey(2)] = d[walKey(2)], d[walKey(1)] },
		"a lost first flag":      func(d fake.Disk) { d[walKey(4)][0] &^= firstPiece },
		"a lost last flag":       func(d fake.Disk) { d[walKey(4)][0] &^= lastPiece },
		"a key that is not ours": func(d fake.Disk) { d[walPrefix+"?"] = []byte{1} },
	} {
		disk := fake.Disk{}
		w := wal{disk: disk}
		w.append(numbered(1, 1, true))
		w.append(numbered(2, 3, false))
		w.append(numbered(3, 1, false))
		damage(disk)
		if _, err := (&wal{disk: disk}).load(); !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// holding returns a disk with one record, whose checksum is right.
func holding(body []byte) fake.Disk {
	return fake.Disk{walKey(0): wire.AppendWord(append([]byte{firstPiece | lastPiece}, body...), xxhash.Sum64(body))}
}

func TestNewerFormatsAreRefused(t *testing.T) {
	newerState := fake.Disk{}
	(&wal{disk: newerState}).append(record{snapshot: &pb.Snapshot{Data: []byte(`{"format":99,"index":"soon"}`)}})
	for name, disk := range map[string]fake.Disk{"record": holding([]byte{walFormat + 1, 0, 0}), "state": newerState} {
		if _, err := Open(configOf(1, disk)); err == nil || errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), "upgrade") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// FuzzOpen gets past the checksum, which would stop nearly every input.
func FuzzOpen(f *testing.F) {
	for _, piece := range newCluster(f, 1).disks[1] {
		f.Add(piece[1 : len(piece)-8])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		disk := holding(body)
		first, err := Open(configOf(1, disk))
		if err != nil {
			return
		}
		if again, err := Open(configOf(1, disk)); err != nil || !bytes.Equal(again.State().Encode(), first.State().Encode()) {
			t.Fatalf("a second start differs: %v", err)
		}
	})
}

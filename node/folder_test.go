package node

import (
	"os"
	"path/filepath"
	"reflect"
	"testing"
)

func TestAFolderTakesOneNodeAtATime(t *testing.T) {
	t.Parallel()
	n := mustStart(t, Config{})
	_, err := tryStart(t, Config{Dir: n.cfg.Dir})
	wantError(t, err, "another node is running on "+n.cfg.Dir, "--data")
	if _, err := Dial(t.Context(), n.cfg.Dir); err != nil {
		t.Errorf("the second node has disturbed the first: %v", err)
	}

	before := n.Info()
	noError(t, n.Close())
	if after := mustStart(t, Config{Dir: n.cfg.Dir}).Info(); after.ID != before.ID || after.Name != before.Name {
		t.Errorf("the node was %+v and is %+v", before, after)
	}
}

func TestAFolderBelongsToOneMemberOfOnePool(t *testing.T) {
	t.Parallel()
	n, other := mustStart(t, Config{Name: "alpha"}), mustStart(t, Config{})
	noError(t, n.Close())
	_, err := tryStart(t, Config{Dir: n.cfg.Dir, Name: "beta"})
	wantError(t, err, `the folder of node "alpha"`)
	_, err = tryStart(t, Config{Dir: n.cfg.Dir, Join: invitationTo(t, other)})
	wantError(t, err, "belongs to another pool")
}

func TestAFolderThatCannotBeUsedIsLeftAsItIs(t *testing.T) {
	t.Parallel()
	for content, want := range map[string][]string{
		`{"format": 3, "id": "of a new type"}`: {"newer p2pfed", "upgrade"},
		`{"format": 1, "na`:                    {"node.json is damaged", "--join"},
		`{"format": 1, "key": "AAAA"}`:         {"node.json is damaged", "--join"},
		`{"format": 1, "id": 7}`:               {"log.badger is missing", "--join"},
	} {
		dir := t.TempDir()
		noError(t, os.WriteFile(filepath.Join(dir, "node.json"), []byte(content), 0o600))
		_, err := tryStart(t, Config{Dir: dir})
		wantError(t, err, want...)
		after, _ := os.ReadFile(filepath.Join(dir, "node.json"))
		files, _ := filepath.Glob(filepath.Join(dir, "*"))
		if string(after) != content || !reflect.DeepEqual(files, []string{filepath.Join(dir, "node.json"), filepath.Join(dir, "node.lock")}) {
			t.Errorf("%s became %s, among %v", content, after, files)
		}
	}
}

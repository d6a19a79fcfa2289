package memory

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheTightestCgroupCounts(t *testing.T) {
	for name, files := range map[string]map[string]string{
		"version 2, limited from above": {
			"proc/7/cgroup":          "0::/lab/node\n",
			"proc/7/mountinfo":       "30 20 0:26 / ROOT/cg rw - cgroup2 cgroup2 rw\n",
			"cg/lab/node/memory.max": "max\n",
			"cg/lab/memory.max":      "1000\n",
			"cg/lab/memory.current":  "900\n",
			"cg/lab/memory.stat":     "anon 300\nactive_file 100\ninactive_file 500\n",
		},
		"version 2, throttled in a container": {
			"proc/7/cgroup":     "0::/\n",
			"proc/7/mountinfo":  "30 20 0:26 / ROOT/cg rw - cgroup2 cgroup2 rw\n",
			"cg/memory.max":     "2000\n",
			"cg/memory.high":    "1000\n",
			"cg/memory.current": "300\n",
		},
		"version 1, in a container": {
			"proc/7/cgroup": "5:cpu:/other\n4:memory:/docker/abc\n0::/\n",
			"proc/7/mountinfo": "31 20 0:27 /other ROOT/cpu rw - cgroup cgroup rw,cpu\n" +
				"32 20 0:28 /docker/abc ROOT/memory rw - cgroup cgroup rw,memory\n",
			"memory/memory.limit_in_bytes": "1000\n",
			"memory/memory.usage_in_bytes": "900\n",
			"memory/memory.stat":           "inactive_file 1\ntotal_active_file 100\ntotal_inactive_file 500\n",
		},
	} {
		root := t.TempDir()
		for path, text := range files {
			path = filepath.Join(root, path)
			if os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, []byte(strings.ReplaceAll(text, "ROOT", root)), 0o600) != nil {
				t.Fatal("cannot write ", path)
			}
		}
		s := Space{Total: 9000, Free: 8000, Used: 1000}
		for _, c := range findCgroups(filepath.Join(root, "proc"), 7) {
			c.narrow(&s)
		}
		if want := (Space{Total: 1000, Free: 700, Used: 300}); s != want {
			t.Errorf("%s: %+v, want %+v", name, s, want)
		}
	}
}

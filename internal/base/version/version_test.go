package version

import (
	"runtime/debug"
	"testing"
)

func TestTheVersionIsOfThisModuleAlone(t *testing.T) {
	commit := []debug.BuildSetting{{Key: "vcs.revision", Value: "abc"}}
	lab := debug.Module{Path: "example.com/lab", Version: "v7.0.0"}
	for name, c := range map[string]struct {
		build debug.BuildInfo
		want  Info
	}{
		"a clone":            {debug.BuildInfo{Main: debug.Module{Path: module, Version: "v1.2.3"}, Settings: commit}, Info{Version: "v1.2.3", Commit: "abc"}},
		"no git":             {debug.BuildInfo{Main: debug.Module{Path: module, Version: "(devel)"}}, Info{Version: Unknown}},
		"a user's program":   {debug.BuildInfo{Main: lab, Deps: []*debug.Module{{Path: module, Version: "v1.2.3"}}, Settings: commit}, Info{Version: "v1.2.3"}},
		"a replaced library": {debug.BuildInfo{Main: lab, Deps: []*debug.Module{{Path: module, Version: "v0.0.0"}}}, Info{Version: Unknown}},
	} {
		if got := Of(&c.build); got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

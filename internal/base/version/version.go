// Package version says which p2pfed a program was built with.
package version

import (
	"cmp"
	"runtime/debug"
)

const module = "github.com/p2pfed/p2pfed"

// Unknown is the version of a build that had no version control to ask.
const Unknown = "devel"

// stamped is set by the linker for a release.
var stamped string

// Info describes a build.
type Info struct {
	Version string `json:"version"`
	// Commit is empty if it is not known, as in a program of another module.
	Commit string `json:"commit"`
	Go     string `json:"go"`
	OS     string `json:"os"`
	Arch   string `json:"arch"`
}

// Own describes the running program.
func Own() Info {
	build, _ := debug.ReadBuildInfo()
	info := Of(cmp.Or(build, &debug.BuildInfo{}))
	info.Version = cmp.Or(stamped, info.Version)
	return info
}

// Of describes a program by what the go command has noted in it.
func Of(build *debug.BuildInfo) Info {
	settings := map[string]string{}
	for _, s := range build.Settings {
		settings[s.Key] = s.Value
	}
	info := Info{Go: build.GoVersion, OS: settings["GOOS"], Arch: settings["GOARCH"]}
	if build.Main.Path == module {
		info.Version, info.Commit = build.Main.Version, settings["vcs.revision"]
	}
	for _, dep := range build.Deps {
		if dep.Path == module {
			info.Version = dep.Version
		}
	}
	if info.Version == "" || info.Version == "(devel)" || info.Version == "v0.0.0" {
		info.Version = Unknown
	}
	return info
}

// Stamp returns the linker's flag that gives a program a version.
func Stamp(version string) string {
	return "-X " + module + "/internal/base/version.stamped=" + version
}

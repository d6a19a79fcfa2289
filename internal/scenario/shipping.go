package scenario

import (
	"bytes"
	"debug/buildinfo"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const (
	maxFileName = 1024
	// A Go program cannot start with less, and WebAssembly cannot address more.
	leastGuestMemory, mostGuestMemory = 32 << 20, 4 << 30
)

// Attached is the code and data that come with a scenario.
type Attached struct {
	// Files are under the names that the scenario gives them.
	Files map[string][]byte
	// Open returns the models in WebAssembly code.
	Open func(code []byte, caps plan.Caps) (modelabi.Catalog, error)
}

// shipping collects the code and data that travel with a run, within their limits.
type shipping struct {
	*mistakes
	Attached
	caps   plan.Caps
	native *value // nil unless the run is native
	opened map[string]modelabi.Catalog
	files  []plan.File
	size   int
}

// read reads the top-level keys "native", "guests" and "resources".
func (s *shipping) read(top section) {
	s.caps = plan.Caps{Memory: plan.DefaultGuestMemory, EventTime: plan.DefaultEventTime}
	s.opened = map[string]modelabi.Catalog{}
	if v := top.get("native"); v != nil && s.flag(v, "native") {
		s.native = v
	}
	if v := top.get("guests"); v != nil && v.kind != null {
		guests, _ := s.section(v, "guests", "memory", "event_time")
		if v := guests.get("event_time"); v != nil {
			s.caps.EventTime = max(s.duration(v, "event_time", time.Second), time.Second)
		}
		if v := guests.get("memory"); v != nil {
			before := len(s.found)
			if size := s.memory(v); size >= leastGuestMemory && (size <= mostGuestMemory || s.native != nil) {
				s.caps.Memory = size
			} else if len(s.found) == before {
				s.add(v.at, "memory is %s; a guest takes from %dMiB to %dGiB, or more if it is native", v, leastGuestMemory>>20, mostGuestMemory>>30)
			}
		}
	}
	for _, v := range oneOrMore(top.get("resources")) {
		if data, ok := s.attached(v, "a resource"); ok {
			s.ship(v.at, v.text, data)
		}
	}
}

func (s *shipping) attached(v *value, what string) ([]byte, bool) {
	name, ok := s.text(v, what)
	data, there := s.Files[name]
	switch {
	case !ok || s.full():
	case name == "" || len(name) > maxFileName || name == plan.NativeFile:
		s.add(v.at, "%s is %s; it must be a path of up to %d bytes", what, v, maxFileName)
	case !there:
		s.add(v.at, "%s has not come with the scenario; submit it with p2pfed run, or read it with node.ReadScenario", v)
	default:
		return data, true
	}
	return nil, false
}

func (s *shipping) ship(at place, name string, data []byte) {
	if slices.ContainsFunc(s.files, func(f plan.File) bool { return f.Name == name }) {
		return
	}
	s.size += len(data)
	if len(s.files) == plan.MaxFiles || s.size > plan.MaxFileBytes {
		s.add(at, "the run has more than %d files or %d MiB of code and data; use less", plan.MaxFiles, plan.MaxFileBytes>>20)
		return
	}
	s.files = append(s.files, plan.File{Name: name, CID: cid.Of(data), Size: len(data)})
}

// code returns the models of a federate's code, or nil after a mistake. A native
// run is built as WebAssembly too, which is read here and not shipped: so no node
// has to run a native program just to check a scenario.
func (s *shipping) code(v *value) modelabi.Catalog {
	data, ok := s.attached(v, "code")
	if _, tried := s.opened[v.text]; ok && !tried {
		caps := s.caps
		caps.Memory = min(caps.Memory, mostGuestMemory)
		models, err := s.Open(data, caps)
		s.opened[v.text] = models
		if err != nil {
			s.add(v.at, "the code %s cannot be used: %v", v, err)
		} else if s.native == nil {
			s.ship(v.at, v.text, data)
		}
	}
	return s.opened[v.text]
}

// finish checks the entries against each other, and notes the files in the plan.
func (s *shipping) finish(result *plan.Plan, groups []*group) {
	byName := map[string]*modelabi.Definition{}
	all := slices.Clone(groups)
	for _, g := range groups {
		all = append(all, g.replicas...)
	}
	for _, g := range all {
		switch other := byName[g.Model]; {
		case g.model == nil:
		case other != nil && other != g.model:
			s.add(g.at, "another entry has a different model that is also named %q; rename one, or give both the same code", g.Model)
		case s.native != nil && g.Code == "":
			s.add(g.at, "a native run has only the models of its own program; give this entry its code, or remove native")
		default:
			byName[g.Model] = g.model
		}
	}
	if v := s.native; v != nil && !s.failed() {
		program := s.Files[plan.NativeFile]
		result.Native = platformOf(program)
		if result.Native == "" {
			s.add(v.at, "no Go program has come with the scenario; submit it with p2pfed run, or read it with node.ReadScenario")
		} else if result.Federation != nil {
			s.add(v.at, "a native run cannot share a federation with classic federates; remove native")
		}
		s.ship(v.at, plan.NativeFile, program)
	}
	result.Files = s.files
	if len(s.opened) > 0 {
		result.Guests = s.caps
	}
}

func platformOf(program []byte) string {
	info, err := buildinfo.Read(bytes.NewReader(program))
	if err != nil {
		return ""
	}
	settings := map[string]string{}
	for _, s := range info.Settings {
		settings[s.Key] = s.Value
	}
	return settings["GOOS"] + "/" + settings["GOARCH"]
}

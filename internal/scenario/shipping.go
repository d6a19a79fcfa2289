package scenario

import (
	"bytes"
	"debug/buildinfo"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/internal/pool/plan"
)

const (
	maxFileName = 1024
	// A Go program needs the least to start, and WebAssembly cannot address more than the most.
	leastGuestMemory, mostGuestMemory = 32 << 20, 4 << 30
)

// Attached is the code and data that come with a scenario.
type Attached struct {
	// Files are under the names that the scenario gives them.
	Files map[string][]byte
	// Open returns the models in WebAssembly code.
	Open func(code []byte, caps plan.Caps) (modelabi.Catalog, error)
}

// Need is a file, a package or a model that a scenario names, and where.
type Need struct{ Name, At string }

// Wants is what a scenario names outside itself. Its code and resources must be attached, and its Models built in.
type Wants struct {
	Code, Resources, Models []Need
	Native                  bool
}

// Needs overlooks mistakes, which Parse reports.
func Needs(file string, text []byte) (w Wants) {
	p := &parser{}
	root := p.readFile(file, text)
	if root == nil {
		return w
	}
	note := func(needs *[]Need, v *value) {
		if v.kind == scalar && v.text != "" && len(*needs) <= plan.MaxFiles && !slices.ContainsFunc(*needs, func(n Need) bool { return n.Name == v.text }) {
			*needs = append(*needs, Need{v.text, v.at.String()})
		}
	}
	for _, f := range root.fields {
		switch f.key {
		case "native":
			w.Native = p.flag(f.value, f.key)
		case "resources":
			for _, item := range oneOrMore(f.value) {
				note(&w.Resources, item)
			}
		case "federates":
			for _, item := range f.value.items {
				for _, part := range append([]*value{item}, item.field("replicas").items...) {
					note(&w.Code, part.field("code"))
					if item.field("code").text == "" && part.field("code").text == "" {
						note(&w.Models, part.field("model"))
					}
				}
			}
		}
	}
	return w
}

// oneOrMore lets a single value stand for a list of it.
func oneOrMore(v *value) []*value {
	switch {
	case v == nil || v.kind == null:
		return nil
	case v.kind == list:
		return v.items
	}
	return []*value{v}
}

func (m *mistakes) flag(v *value, what string) bool {
	word := strings.ToLower(v.text)
	if v.kind != scalar || word != "true" && word != "false" {
		m.add(v.at, "%s is %s; it must be true or false", what, v)
	}
	return word == "true"
}

// shipping is the parser's knowledge of code and data.
type shipping struct {
	Attached
	caps   plan.Caps
	native *value // nil unless the run is native
	opened map[string]modelabi.Catalog
	files  []plan.File
	size   int
}

func (p *parser) readShipping(top section) {
	p.caps = plan.Caps{Memory: plan.DefaultGuestMemory, EventTime: plan.DefaultEventTime}
	p.opened = map[string]modelabi.Catalog{}
	if v := top.get("native"); v != nil && p.flag(v, "native") {
		p.native = v
	}
	if v := top.get("guests"); v != nil && v.kind != null {
		s, _ := p.section(v, "guests", "memory", "event_time")
		if v := s.get("event_time"); v != nil {
			p.caps.EventTime = max(p.duration(v, "event_time", time.Second), time.Second)
		}
		if v := s.get("memory"); v != nil {
			before := len(p.found)
			if size := p.memory(v); size >= leastGuestMemory && (size <= mostGuestMemory || p.native != nil) {
				p.caps.Memory = size
			} else if len(p.found) == before {
				p.add(v.at, "memory is %s; a guest takes from %dMiB to %dGiB, or more if it is native", v, leastGuestMemory>>20, mostGuestMemory>>30)
			}
		}
	}
	for _, v := range oneOrMore(top.get("resources")) {
		if data, ok := p.attached(v, "a resource"); ok {
			p.ship(v.at, v.text, data)
		}
	}
}

func (p *parser) attached(v *value, what string) ([]byte, bool) {
	name, ok := p.text(v, what)
	data, there := p.Files[name]
	switch {
	case !ok || p.full():
	case name == "" || len(name) > maxFileName || name == plan.NativeFile:
		p.add(v.at, "%s is %s; it must be a path of up to %d bytes", what, v, maxFileName)
	case !there:
		p.add(v.at, "%s has not come with the scenario; submit it with p2pfed run, or read it with node.ReadScenario", v)
	default:
		return data, true
	}
	return nil, false
}

func (p *parser) ship(at place, name string, data []byte) {
	if slices.ContainsFunc(p.files, func(f plan.File) bool { return f.Name == name }) {
		return
	}
	p.size += len(data)
	if len(p.files) == plan.MaxFiles || p.size > plan.MaxFileBytes {
		p.add(at, "the run has more than %d files or %d MiB of code and data; use less", plan.MaxFiles, plan.MaxFileBytes>>20)
		return
	}
	p.files = append(p.files, plan.File{Name: name, CID: cid.Of(data), Size: len(data)})
}

// code returns the models of a federate's code, or nil after a mistake. A native
// run's WebAssembly only describes them, so that no node need run a program to read a scenario.
func (p *parser) code(v *value) modelabi.Catalog {
	data, ok := p.attached(v, "code")
	if _, tried := p.opened[v.text]; ok && !tried {
		caps := p.caps
		caps.Memory = min(caps.Memory, mostGuestMemory)
		models, err := p.Open(data, caps)
		p.opened[v.text] = models
		if err != nil {
			p.add(v.at, "the code %s cannot be used: %v", v, err)
		} else if p.native == nil {
			p.ship(v.at, v.text, data)
		}
	}
	return p.opened[v.text]
}

// chooseModel reads an entry's code and model.
func (p *parser) chooseModel(g *group, s section) {
	models := p.models
	if v := s.get("code"); v != nil {
		g.Code, models = v.text, p.code(v)
		if models == nil {
			return
		}
		if names := slices.Sorted(maps.Keys(models)); len(names) == 1 && s.get("model") == nil {
			g.model = models[names[0]]
			return
		}
	}
	if v := p.require(s, "model", "add model: NAME"); v != nil {
		name, ok := p.text(v, "model")
		g.model = models[name]
		if ok && g.model == nil {
			advice := suggest(name, slices.Sorted(maps.Keys(models)))
			if s.get("code") == nil {
				advice += "; for a model of your own add code: ./FOLDER, or use the program that has it built in"
			}
			p.add(v.at, "unknown model %s; %s", v, advice)
		}
	}
}

// finishShipping checks the entries against each other, and notes the files in the plan.
func (p *parser) finishShipping(result *plan.Plan, groups []*group) {
	byName := map[string]*modelabi.Definition{}
	all := slices.Clone(groups)
	for _, g := range groups {
		all = append(all, g.replicas...)
	}
	for _, g := range all {
		switch other := byName[g.Model]; {
		case g.model == nil:
		case other != nil && other != g.model:
			p.add(g.at, "another entry has a different model that is also named %q; rename one, or give both the same code", g.Model)
		case p.native != nil && g.Code == "":
			p.add(g.at, "a native run has only the models of its own program; give this entry its code, or remove native")
		default:
			byName[g.Model] = g.model
		}
	}
	if v := p.native; v != nil && !p.failed() {
		program := p.Files[plan.NativeFile]
		result.Native = platformOf(program)
		if result.Native == "" {
			p.add(v.at, "no Go program has come with the scenario; submit it with p2pfed run, or read it with node.ReadScenario")
		} else if result.Federation != nil {
			p.add(v.at, "a native run cannot share a federation with classic federates; remove native")
		}
		p.ship(v.at, plan.NativeFile, program)
	}
	result.Files = p.files
	if len(p.opened) > 0 {
		result.Guests = p.caps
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

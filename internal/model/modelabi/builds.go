package modelabi

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"sync"
)

// A build is "ARCH-TYPES", or "ARCH+PROGRAM-TYPES" for a model that is identified by its code.
// Processors round floats differently, so the architecture is part of it. TYPES
// is a hash of the model's Version and of all that its checkpoints depend on.

// Identify sets a definition's Build. Traits are its types, parameter names and classes.
func (d *Definition) Identify(version string, traits []string) {
	hash := func(version string) string {
		return fmt.Sprintf("%.6x", sha256.Sum256([]byte(version+"\x00"+strings.Join(traits, "\x00"))))
	}
	d.Build, d.unversioned = Arch+"-"+hash(version), hash("")
	if !d.Own {
		d.Disown()
	}
	linked.note(d)
}

// Disown makes a model count as a user's: without a Version, it is identified by its
// executable. That also applies to one of p2pfed's own whose source has been edited.
func (d *Definition) Disown() {
	d.Own = false
	if Portable(d.Build) == d.unversioned {
		d.Build = Arch + "+" + programID() + "-" + d.unversioned
	}
}

// Fits reports whether this model can read the checkpoints of another build. That holds
// if the two differ only in their executables, or in a Version that the other lacks.
// Whether they also behave alike is for the user to say.
func (d *Definition) Fits(build string) bool {
	return archOf(build) == Arch && Portable(build) == d.unversioned
}

// Portable is a Build without its architecture and program. A guest's model has the same
// one as WebAssembly and as a native program, whose code the run's files identify.
func Portable(build string) string { return build[strings.LastIndexByte(build, '-')+1:] }

// ByCode reports whether a build belongs to one program.
func ByCode(build string) bool { return strings.Contains(build, "+") }

// SameArch reports whether two builds are for processors that round alike.
func SameArch(a, b string) bool { return archOf(a) == archOf(b) }

func archOf(build string) string {
	arch, _, _ := strings.Cut(strings.TrimSuffix(build, "-"+Portable(build)), "+")
	return arch
}

// linked has the models that this process has made, so that a client, which has no
// catalog, can compare them with its node's.
var linked registry

type registry struct {
	mu     sync.Mutex
	byName map[string][]*Definition
}

func (r *registry) note(d *Definition) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byName == nil {
		r.byName = map[string][]*Definition{}
	}
	if !slices.ContainsFunc(r.byName[d.Name], func(o *Definition) bool { return o.Build == d.Build }) {
		r.byName[d.Name] = append(r.byName[d.Name], d)
	}
}

// Linked returns this program's builds of a model. A user's hides one of p2pfed's own with the same name.
func Linked(name string) (builds []string) {
	linked.mu.Lock()
	defer linked.mu.Unlock()
	users := slices.ContainsFunc(linked.byName[name], func(d *Definition) bool { return !d.Own })
	for _, d := range linked.byName[name] {
		if !d.Own || !users {
			builds = append(builds, d.Build)
		}
	}
	return builds
}

// SameCode reports whether two builds are one model, whatever they run on.
func SameCode(a, b string) bool {
	return strings.TrimPrefix(a, archOf(a)) == strings.TrimPrefix(b, archOf(b))
}

package match

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/p2pfed/p2pfed/internal/pool"
)

const maxLabels, maxValue = 64, 256

// kinds are the rules that every pool has: a node with a key as its label also gets the value.
var kinds = map[string]string{
	"linuxmint": "ubuntu", "ubuntu": "debian", "raspbian": "debian", "debian": "linux",
	"rocky": "redhat", "almalinux": "redhat", "centos": "redhat", "redhat": "linux",
	"fedora": "linux", "suse": "linux", "arch": "linux", "alpine": "linux",
	"linux": "unix", "darwin": "macos", "macos": "unix", "freebsd": "unix",
}

var labelName = regexp.MustCompile(`^[\pL\pN_][\pL\pN_.-]{0,62}$`)

// CheckLabel says what is wrong with a label's name.
func CheckLabel(name string) error {
	if !labelName.MatchString(name) {
		return fmt.Errorf("%.80q cannot be a label; use up to 63 letters, digits, dots, hyphens and underscores", name)
	}
	return nil
}

// ParseLabels reads NAME or NAME=VALUE.
func ParseLabels(texts []string) (map[string]string, error) {
	if len(texts) > maxLabels {
		return nil, fmt.Errorf("there are %d labels; the limit is %d", len(texts), maxLabels)
	}
	labels := map[string]string{}
	for _, text := range texts {
		name, value, _ := strings.Cut(text, "=")
		if err := CheckLabel(name); err != nil {
			return nil, err
		} else if len(value) > maxValue || strings.ContainsFunc(value, unicode.IsControl) {
			return nil, fmt.Errorf("the value of the label %s must be up to %d bytes on one line", name, maxValue)
		}
		labels[name] = value
	}
	return labels, nil
}

// Of returns a member's facts, with all the labels that follow from its own.
func Of(m *pool.Member, rules []pool.Rule, usage *Usage) *Facts {
	f := &Facts{
		Name: m.Name, OS: m.OS, Arch: m.Arch, Cores: m.Cores, Memory: m.Memory,
		Models: slices.Sorted(maps.Keys(m.Models)), Labels: map[string]string{}, Usage: usage,
	}
	maps.Copy(f.Labels, m.Labels)
	has := func(label string) bool {
		_, ok := f.Labels[label]
		return ok
	}
	add := func(label string) {
		for ; label != "" && !has(label); label = kinds[label] {
			f.Labels[label] = ""
		}
	}
	for label := range m.Labels {
		add(kinds[label])
	}
	for known := -1; len(f.Labels) > known; {
		known = len(f.Labels)
		for _, r := range rules {
			if !has(r.Label) && f.Meet(r.When) {
				add(r.Label)
			}
		}
	}
	return f
}

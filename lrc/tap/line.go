package tap

import (
	"encoding/hex"
	"encoding/json"
	"strconv"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// The kinds of Line that are not those of a record.
const (
	// Started is first. All that is sent after it is shown, or accounted for.
	Started = "start"
	// Dropped has the Count of records that are missing from a Node, and Gap the Reason for which an unknown number may be.
	Dropped = "dropped"
	Gap     = "gap"
)

// String returns the kind of a record's Line.
func (k Kind) String() string {
	return [kinds]string{Discovery: "discover", Update: "update", Interaction: "interaction", Removal: "remove", Retraction: "retract"}[k]
}

// Line is what a tap writes, as JSON. Users keep these, so docs/tap.md has their keys.
type Line[Value any] struct {
	Kind      string                 `json:"kind"`
	Wall      time.Time              `json:"wall"`
	Time      json.Number            `json:"time,omitempty"`
	Federate  string                 `json:"federate,omitempty"`
	Class     string                 `json:"class,omitempty"`
	Object    string                 `json:"object,omitempty"`
	Values    map[string]Value       `json:"values,omitzero"`
	Undecoded map[string]Undecoded   `json:"undecoded,omitempty"`
	Tag       []byte                 `json:"tag,omitempty"`
	Regions   []map[string][2]uint64 `json:"regions,omitempty"`
	Serial    uint64                 `json:"serial,omitempty"`

	Federation string `json:"federation,omitempty"`
	Run        string `json:"run,omitempty"`
	Node       string `json:"node,omitempty"`
	Count      uint64 `json:"count,omitempty"`
	Reason     string `json:"reason,omitempty"`
}

// Undecoded is a value that does not fit its data type.
type Undecoded struct {
	Hex    string `json:"hex"`
	Reason string `json:"reason"`
}

// line holds values as package fom decodes them.
type line = Line[any]

// maxRemembered is how many objects and messages a decoder remembers. It then starts anew.
const maxRemembered = 1 << 20

// decoder makes lines of records.
type decoder struct {
	write   func(*line)
	model   *fom.Model
	time    vtime.Kind
	modules int
	objects map[execution.Object]knownObject
	// shown has the last event of each managed federate.
	shown map[string]vtime.Key
	// selected, if not nil, has the messages that a filter has passed, since a retraction names no class.
	selected map[message]bool
}

type message struct {
	federate string
	serial   uint64
}

type knownObject struct {
	class, name string
	removed     bool
}

// adopt takes an object model, unless it has a later one. A federation's model only grows.
func (d *decoder) adopt(time vtime.Kind, stored [][]byte) error {
	if d.model != nil && len(stored) <= d.modules {
		return nil
	}
	modules, err := execution.ReadModules(stored)
	if err != nil {
		return err
	}
	m, err := fom.Merge(modules...)
	if err == nil {
		d.model, d.time, d.modules = m, time, len(stored)
	}
	return err
}

func remember[K comparable, V any](m map[K]V, key K, value V) {
	if len(m) >= maxRemembered {
		clear(m)
	}
	m[key] = value
}

// admits is false for what a replay or another replica repeats, and for the retraction of what was filtered out.
func (d *decoder) admits(r *Record) bool {
	switch {
	case r.Event != nil:
		if last, ok := d.shown[r.Federate]; ok && !last.Less(*r.Event) {
			return false
		}
		remember(d.shown, r.Federate, *r.Event)
	case d.selected == nil || r.Serial == 0:
	case r.Kind == Retraction:
		return d.selected[message{r.Federate, r.Serial}]
	default:
		remember(d.selected, message{r.Federate, r.Serial}, true)
	}
	return true
}

func (d *decoder) decode(r *Record, wall time.Time) {
	if !d.admits(r) {
		return
	}
	l := line{Kind: r.Kind.String(), Wall: wall, Federate: r.Federate, Class: shortName(r.Class), Object: r.ObjectName}
	seen, known := d.objects[r.Object]
	switch {
	case r.Kind == Discovery && known && !seen.removed && seen.name == r.ObjectName:
		return
	case r.Kind == Update && !known: // a model's object has no other discovery
		discovery := l
		discovery.Kind = Discovery.String()
		d.write(&discovery)
		fallthrough
	case r.Kind == Discovery || r.Kind == Removal:
		remember(d.objects, r.Object, knownObject{l.Class, l.Object, r.Kind == Removal})
	}
	l.Serial, l.Tag = r.Serial, r.Tag
	if r.Stamp != vtime.Never && d.model != nil {
		if text := d.time.Format(r.Stamp); json.Valid([]byte(text)) {
			l.Time = json.Number(text)
		}
	}
	for _, region := range r.Regions {
		ranges := map[string][2]uint64{}
		for _, bounds := range region {
			ranges[d.dimension(bounds.Dimension)] = [2]uint64{bounds.Lower, bounds.Upper}
		}
		l.Regions = append(l.Regions, ranges)
	}
	if r.Kind == Update || r.Kind == Interaction {
		d.addValues(&l, r)
	}
	d.write(&l)
}

func (d *decoder) dimension(h fom.DimensionHandle) string {
	if d.model != nil {
		if dimension, ok := d.model.DimensionOf(h); ok {
			return dimension.Name()
		}
	}
	return strconv.FormatUint(uint64(h), 10)
}

func (d *decoder) addValues(l *line, r *Record) {
	l.Values = map[string]any{}
	for in := wire.NewReader(r.Values); in.More(); {
		var value any
		h, data := in.Word(), in.Bytes()
		name, t := d.member(r, h)
		reason := "the object model that the tap has does not declare it"
		if t == nil {
			name = strconv.FormatUint(h, 10)
		} else if err := t.Decode(data, &value); err != nil {
			reason = err.Error()
		} else {
			l.Values[name] = value
			continue
		}
		if l.Undecoded == nil {
			l.Undecoded = map[string]Undecoded{}
		}
		l.Undecoded[name] = Undecoded{hex.EncodeToString(data), reason}
	}
}

// member finds an attribute or a parameter of a record's class, or returns no type.
func (d *decoder) member(r *Record, h uint64) (name string, t *fom.DataType) {
	if d.model == nil {
		return "", nil
	} else if r.Kind == Update {
		if class, err := d.model.ObjectClass(r.Class); err == nil {
			if a, ok := class.AttributeOf(fom.AttributeHandle(h)); ok {
				return a.Name(), a.DataType()
			}
		}
	} else if class, err := d.model.InteractionClass(r.Class); err == nil {
		if p, ok := class.ParameterOf(fom.ParameterHandle(h)); ok {
			return p.Name(), p.DataType()
		}
	}
	return "", nil
}

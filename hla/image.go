package hla

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/vtime"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/replay"
)

// imageFormat is the version of what a checkpoint or a save holds. The names of
// all fields and event types under stored are part of it.
const imageFormat = 2

// image is the part of an LRC that a checkpoint or a save keeps.
type image struct {
	clock    clock
	outbox   outbox
	declared declarations
	regions  regions
	objects  objects
	queues   queues
	peers    map[FederateHandle]*peer
	points   points
	history  []*snapshot
	sends    replay.Sender
	// registered lists the points that an earlier incarnation has registered, and the replay not yet.
	registered []string
	// settlement is that of the latest checkpoint.
	settlement settlement
	// spoiled is the earliest stamp that has made the history wrong.
	spoiled vtime.Time
}

func newImage(model *fom.Model) image {
	return image{
		declared: newDeclarations(model), regions: regions{All: map[RegionHandle]*region{}},
		objects: objects{All: map[ObjectHandle]*object{}}, peers: map[FederateHandle]*peer{}, points: points{},
		spoiled: vtime.Never,
	}
}

// storedImage points into an image, whose own fields must stay unexported.
type storedImage struct {
	Clock      *clock
	Outbox     *outbox
	Declared   *declarations
	Regions    *regions
	Objects    *objects
	Queues     *queues
	Peers      *map[FederateHandle]*peer
	Points     *points
	History    *[]*snapshot
	Spoiled    *vtime.Time
	Sends      *replay.Sender
	Registered *[]string
}

func (m *image) stored() storedImage {
	return storedImage{&m.clock, &m.outbox, &m.declared, &m.regions, &m.objects, &m.queues, &m.peers, &m.points, &m.history, &m.spoiled, &m.sends, &m.registered}
}

// stored is a federate's whole checkpoint, or its part of a save.
type stored struct {
	Format int
	User   []byte
	Image  json.RawMessage
	// Settled is apart from the image, since a checkpoint knows it only once it has that.
	Settled settlement `json:",omitzero"`

	// Only a checkpoint has these.
	Regulating    bool              `json:",omitempty"`
	Read, Removed uint64            `json:",omitempty"`
	Mesh          channel.State     `json:",omitzero"`
	Inbound       []channel.Inbound `json:",omitempty"`
	// Ahead is the order of callbacks for the rest of a replay. The image has
	// the marks that it must pass, and those who told of both may be lost next.
	Ahead replay.Deliveries `json:",omitzero"`
}

func (f *Federate) store(user []byte) *stored {
	f.refreshObjects()
	return &stored{Format: imageFormat, User: user, Settled: settlement{f.settlement.Marks, f.redelivery.had.End()}, Image: mustMarshal(f.stored())}
}

func mustMarshal[T storedImage | *stored | *frozen](v T) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err) // these types always encode
	}
	return data
}

func readStored(data []byte) (*stored, error) {
	s := &stored{}
	err := json.Unmarshal(data, s)
	if s.Format > imageFormat {
		return nil, fmt.Errorf("it has format %d and this program reads format %d; upgrade p2pfed", s.Format, imageFormat)
	}
	return s, err
}

// load replaces the image, and rebuilds what is derived from it.
func (f *Federate) load(s *stored, fork channel.Tag) error {
	f.image = newImage(f.model)
	if err := json.Unmarshal(s.Image, new(f.stored())); err != nil {
		return err
	}
	f.linked, f.settlement, f.redelivery = nil, s.Settled, redelivery{had: replay.Deliveries{First: s.Settled.Deliveries}, ahead: s.Ahead}
	f.timing = timing{bound: f.horizon(), fork: &fork}
	f.queues.recount()
	f.objects.reindex()
	f.resubscribeAll()
	for _, h := range slices.Sorted(maps.Keys(f.peers)) {
		if err := f.peers[h].reindex(); err != nil {
			return err
		}
	}
	return nil
}

// storedEvents are the callbacks that can wait in a queue.
var storedEvents = []Event{
	MemberResigned{}, PointAnnounced{}, Synchronized{}, SaveInitiated{}, SaveEnded{}, RestoreInitiated{}, RestoreEnded{},
	ClassRelevance{}, InteractionRelevance{}, AttributeRelevance{}, Discovered{}, ScopeChanged{}, UpdateRequested{},
	Offered{}, DivestitureWanted{}, ReleaseWanted{}, Acquired{}, Unavailable{}, AcquisitionCanceled{}, Divested{}, RetractionRequested{},
}

type storedCallback struct {
	Serial uint64
	Type   string
	Event  json.RawMessage
}

func (c callback) MarshalJSON() ([]byte, error) {
	data, err := json.Marshal(c.event)
	if err != nil {
		return nil, err
	}
	return json.Marshal(storedCallback{c.serial, reflect.TypeOf(c.event).Name(), data})
}

func (c *callback) UnmarshalJSON(data []byte) error {
	var s storedCallback
	if err := json.Unmarshal(data, &s); err != nil {
		return err
	}
	for _, e := range storedEvents {
		if t := reflect.TypeOf(e); t.Name() == s.Type {
			pointer := reflect.New(t)
			err := json.Unmarshal(s.Event, pointer.Interface())
			c.serial, c.event = s.Serial, pointer.Elem().Interface().(Event)
			return err
		}
	}
	return fmt.Errorf("there is no callback %.80q", s.Type)
}

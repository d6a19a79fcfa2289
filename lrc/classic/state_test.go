package classic

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/storednames"
	"github.com/p2pfed/p2pfed/lrc/internal/lrctest"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/service"
)

func TestSeveralLRCsCanGoOnFromOneState(t *testing.T) {
	const updates = groupSize + 5
	d := newDuo(t)
	d.drive(t, updates)
	state := d.members[1].Suspend()
	want := append([]service.Kind{service.Discovered}, slices.Repeat([]service.Kind{service.Reflected}, updates)...)
	for _, s := range []*State{state, state, lrctest.Must(parseState(state.bytes()))} {
		d.members[1] = lrctest.Must(Continuing(d.hosts[1], s).Join(t.Context(), d.config(1)))
		if got := d.evokeAll(t, 1); !slices.Equal(got, want) {
			t.Fatalf("it has had %d callbacks, which start with %v; want a discovery and %d reflections", len(got), got[:min(3, len(got))], updates)
		}
	}
}

func TestAStateThatIsCutShortIsRefused(t *testing.T) {
	d := newDuo(t)
	d.drive(t, 2)
	whole := d.members[1].checkpoint(nil).bytes()
	for n := range whole {
		if _, err := parseState(whole[:n]); err == nil {
			t.Fatalf("the first %d of %d bytes are read as a state", n, len(whole))
		}
	}
}

func TestAStateOfALaterReleaseNamesItsFormat(t *testing.T) {
	_, err := parseState([]byte(`{"Format":3,"Mesh":[]}` + "\nanything"))
	if err == nil || !strings.Contains(err.Error(), "format 3") || !strings.Contains(err.Error(), "upgrade") {
		t.Errorf("the error is %v", err)
	}
}

// The first format has its messages within the image, and each callback with only its own fields.
func TestAStateOfTheFirstFormatKeepsItsQueues(t *testing.T) {
	d := newDuo(t)
	l := d.members[1]
	s := lrctest.Must(parseState([]byte(firstFormat)))
	if err := l.load(s, nil); err != nil {
		t.Fatal(err)
	}
	q := &l.Time.Queues
	want := service.Callback{Kind: service.RetractionRequested, Retraction: service.Retraction{From: 1, Count: 7, Time: service.Float(2.5)}}
	if len(q.Callbacks) != 1 || !reflect.DeepEqual(*q.Callbacks[0].Callback, want) {
		t.Errorf("the callbacks are %+v", q.Callbacks)
	}
	if len(q.Received) != 1 || q.Received[0].Sender != "a" || q.Bytes() == 0 || string(s.User) != "u" {
		t.Errorf("the messages are %+v, and the user's state is %q", q.Received, s.User)
	}
}

const firstFormat = `{"Format":1,"User":"dQ==","Image":{"Queues":{"Serial":3,"Timed":null,"Ahead":null,` +
	`"Callbacks":[{"Serial":1,"Type":"RetractionRequested","Event":{"Retraction":{"From":1,"Count":7,"Time":2.5}}}],` +
	`"Received":[{"From":1,"Sender":"a","Serial":2,"Body":"AQA="}]}}}`

func TestStoredNamesDoNotChange(t *testing.T) {
	storednames.Check(t, "testdata/stored_names.txt",
		storednames.Root{Name: "header", Type: reflect.TypeFor[header]()},
		storednames.Root{Name: "message", Type: reflect.TypeFor[message.Message]()},
		storednames.Root{Name: "callback", Type: reflect.TypeFor[service.Callback]()},
		storednames.Root{Name: "image", Type: reflect.TypeFor[image]()},
		storednames.Root{Name: "bridge", Type: reflect.TypeFor[bridgeState]()})
}

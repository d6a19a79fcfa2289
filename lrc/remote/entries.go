package remote

import (
	"encoding/json"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Version is that of the entries, and of the pool's state within them.
const Version = 2

// The first byte of an entry.
const (
	// entryFrame has a token on its way to the LRC, and a node on its way from it.
	entryFrame = iota
	// entryTick has the reason why the pool is paused. From the LRC it is a sign of life.
	entryTick
	entryView
	entryRequest
	entryAnswer
	// entryCopy has the name of a federation, and a record for its taps.
	entryCopy
)

// IsTick reports whether an entry only marks time.
func IsTick(entry []byte) bool { return entry[0] == entryTick }

// request is what an LRC wants of its node. One of the pointers is set.
type request struct {
	// ID is set if it has an answer.
	ID uint64 `json:"id,omitempty"`

	Attach   *seat             `json:"attach,omitempty"`
	Detach   *seat             `json:"detach,omitempty"`
	Progress *progress         `json:"progress,omitempty"`
	Ask      *question         `json:"ask,omitempty"`
	Cancel   *uint64           `json:"cancel,omitempty"`
	Register *pool.Incarnation `json:"lodge,omitempty"`
	Load     *pool.Incarnation `json:"load,omitempty"`
	Save     *capture          `json:"save,omitempty"`
	Read     *pool.Checkpoint  `json:"read,omitempty"`
}

// seat names a federate that has joined, or is about to.
type seat struct {
	Federation uint64 `json:"federation"`
	Token      uint64 `json:"token"`
}

func (s seat) member(state *pool.State) *execution.Member {
	return state.Registry.ByID(s.Federation).Holder(s.Token)
}

type progress struct {
	seat
	Shown hosting.Progress `json:"shown"`
}

type question struct {
	// Command is nil for a barrier.
	Command *execution.Command `json:"command"`
	// Repeated is set if an earlier feed may have had it applied.
	Repeated bool `json:"repeated,omitempty"`
}

type capture struct {
	Incarnation pool.Incarnation `json:"incarnation"`
	Round       pool.Round       `json:"round"`
	State       []byte           `json:"state"`
}

type answer struct {
	ID    uint64           `json:"id"`
	Fault *execution.Fault `json:"fault,omitempty"`
	Data  []byte           `json:"data,omitempty"`
}

func (a *answer) err() error {
	if a.Fault == nil {
		return nil
	}
	return a.Fault
}

func encode[T request | answer | change](kind byte, v *T) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err) // these types always encode
	}
	return append([]byte{kind}, data...)
}

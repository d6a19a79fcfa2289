package remote

import (
	"encoding/json"
	"errors"

	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/hosting"
)

// Version covers the entries, and the pool's state within them.
const Version = 2

// The first byte of an entry.
const (
	// entryFrame has an address and a frame. Toward the LRC the address is its token, and from it the receiver's node.
	entryFrame = iota
	// entryTick has the reason why the pool is paused, if it is. From the LRC it is a heartbeat.
	entryTick
	entryView
	entryRequest
	entryAnswer
	// entryCopy has the name of a federation, and a record for its taps.
	entryCopy
)

// IsTick reports whether an entry only marks time.
func IsTick(entry []byte) bool { return entry[0] == entryTick }

// Heartbeat returns an entry that shows a feed that its remote is alive.
func Heartbeat() []byte { return []byte{entryTick} }

// ErrUnauthorized is wrapped when a node refuses a federate's password.
var ErrUnauthorized = errors.New("the node wants a password, and none or a wrong one was given")

// request is what an LRC wants of its node. One of the pointers is set.
type request struct {
	// ID is set if it wants an answer.
	ID uint64 `json:"id,omitempty"`

	Attach   *membership       `json:"attach,omitempty"`
	Detach   *membership       `json:"detach,omitempty"`
	Progress *progressReport   `json:"progress,omitempty"`
	Ask      *proposal         `json:"ask,omitempty"`
	Cancel   *uint64           `json:"cancel,omitempty"`
	Register *pool.Incarnation `json:"register,omitempty"`
	Load     *pool.Incarnation `json:"load,omitempty"`
	Save     *capture          `json:"save,omitempty"`
	Read     *pool.Checkpoint  `json:"read,omitempty"`
}

// membership names a federate that has joined, or is about to.
type membership struct {
	Federation uint64 `json:"federation"`
	Token      uint64 `json:"token"`
}

func (s membership) member(state *pool.State) *execution.Member {
	return state.Registry.ByID(s.Federation).Holder(s.Token)
}

type progressReport struct {
	membership
	Progress hosting.Progress `json:"progress"`
}

type proposal struct {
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

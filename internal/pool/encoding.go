package pool

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// Format is the version of the state and the commands, as stored.
const Format = 2

// firstFormat is still read. Its commands are applied by the rules of their
// time, so that a stored log gives the state that it gave then.
const firstFormat = 1

// Encode returns the state as it is stored.
func (s *State) Encode() []byte {
	bare := *s
	bare.Runs = slices.Concat(s.Runs, s.EndedBranches)
	slices.SortFunc(bare.Runs, byFederation)
	for i, run := range bare.Runs {
		if run.Branch != nil { // its plan follows from the rest
			bare.Runs[i] = new(*run)
			bare.Runs[i].Plan = nil
		}
	}
	return encode(&bare)
}

// Decode reads what Encode wrote.
func Decode(data []byte) (*State, error) {
	if err := checkFormat(data); err != nil {
		return nil, err
	}
	s := &State{}
	if err := json.Unmarshal(data, s); err != nil {
		return nil, err
	}
	s.Format = Format
	for _, run := range s.Runs {
		if run.Branch != nil {
			run.Plan = s.Root(run).planOf(run)
		}
	}
	s.setAsideEndedBranches()
	return s, nil
}

func checkFormat(data []byte) error {
	var head struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &head); err != nil {
		return fmt.Errorf("the agreed log is damaged: %w", err)
	}
	if head.Format < firstFormat || head.Format > Format {
		return fmt.Errorf("the agreed log has format %d and this program reads format %d; upgrade p2pfed on this node", head.Format, Format)
	}
	return nil
}

func encode[T *State | *Command](v T) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err) // these types always encode
	}
	return data
}

// Encode returns the command as it is stored.
func (c Command) Encode() []byte {
	c.Format = Format
	return encode(&c)
}

// DecodeCommand reads what Encode wrote.
func DecodeCommand(data []byte) (c Command, err error) {
	err = json.Unmarshal(data, &c)
	if err != nil || c.Format < firstFormat || c.Format > Format {
		return c, errors.Join(checkFormat(data), err)
	}
	// JSON reads some times that it cannot write, and the state keeps this one.
	_, err = c.At.MarshalText()
	if err == nil && c.Invite != nil {
		_, err = c.Invite.Expires.MarshalText()
	}
	if err != nil || c.Submit != nil && c.Submit.Plan == nil {
		return c, errors.New("the agreed log is damaged: a command has an impossible time, or a run has no plan")
	}
	return c, nil
}

package classic

import (
	"fmt"
	"slices"
)

// userState calls the user's GetState and SetState, without the lock.
type userState struct {
	monitor *monitor
	get     func() ([]byte, error)
	set     func([]byte) error
}

func (u *userState) recoverable() bool { return u.get != nil }

func (u *userState) take() (state []byte, err error) {
	err = u.monitor.unlocked(func() (err error) { state, err = u.get(); return err })
	if err != nil {
		return nil, fmt.Errorf("GetState: %w", err)
	}
	return slices.Clone(state), u.monitor.err
}

func (u *userState) put(state []byte) error {
	if err := u.monitor.unlocked(func() error { return u.set(slices.Clone(state)) }); err != nil {
		return fmt.Errorf("SetState: %w", err)
	}
	return nil
}

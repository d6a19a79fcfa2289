// Package invalid marks the errors that a mistake in the user's input has caused.
// Programs see the mark as node.ErrInvalid, and scripts as exit status 2.
package invalid

import (
	"errors"
	"fmt"
)

// Err matches every marked error, with errors.Is.
var Err = errors.New("invalid input")

type marked struct{ error }

func (marked) Is(target error) bool { return target == Err }
func (e marked) Unwrap() error      { return e.error }

// Mark marks an error without changing its text. Nil stays nil.
func Mark(err error) error {
	if err == nil {
		return nil
	}
	return marked{err}
}

// Errorf is fmt.Errorf with the mark.
func Errorf(format string, args ...any) error { return marked{fmt.Errorf(format, args...)} }

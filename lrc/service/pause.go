package service

// Pause says whether the federate is between the callbacks that start and end a save or a restore.
type Pause byte

// Most services are refused during either.
const (
	Unpaused Pause = iota
	Saving
	Restoring
)

// Check returns the exception of a service that a pause forbids, or nil if there is no pause.
func (p Pause) Check() error {
	switch p {
	case Saving:
		return ErrSaveInProgress.Because("the federation is being saved; evoke callbacks until SaveEnded")
	case Restoring:
		return ErrRestoreInProgress.Because("the federation is being restored; evoke callbacks until RestoreEnded")
	default:
		return nil
	}
}

package testnet

// process identifies a process by its ID and its start time, since IDs are reused.
type process struct {
	PID     int    `json:"pid"`
	Started string `json:"started"`
}

func (p process) state() State {
	// As targets of a signal, 1 and below mean many processes.
	if p.PID <= 1 || p.Started == "" {
		return Stopped
	}
	started, state := inspect(p.PID)
	if started != p.Started {
		return Stopped
	}
	return state
}

// signal calls send, unless the process is gone.
func (p process) signal(send func(pid int) error) error {
	if p.state() == Stopped {
		return nil
	}
	if err := send(p.PID); err != nil && p.state() != Stopped {
		return err
	}
	return nil
}

package testnet

import (
	"os"
	"testing"
)

func TestOnlyTheRecordedProcessIsSignalled(t *testing.T) {
	self := process{PID: os.Getpid()}
	self.Started, _ = inspect(self.PID)
	if state := self.state(); state != Running {
		t.Errorf("this process is %s", state)
	}
	first, _ := inspect(1)
	for _, p := range []process{{}, {PID: self.PID}, {PID: self.PID, Started: "before the ID was reused"}, {PID: 1, Started: first}} {
		err := p.signal(func(int) error { t.Errorf("%+v was signalled", p); return nil })
		if err != nil {
			t.Error(err)
		}
	}
}

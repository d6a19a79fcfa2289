package classic

import (
	"context"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// SetSwitch sets any switch. The federation's goes through the agreed log.
func (l *LRC) SetSwitch(ctx context.Context, s service.Switch, on bool) error {
	if s == service.AutoProvide {
		return l.Agenda.Ask(ctx, execution.Call{Op: execution.SetAutoProvide, Success: on}).Err
	}
	return l.Objects.SetSwitch(s, on)
}

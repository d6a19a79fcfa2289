package sim

import (
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
	"github.com/p2pfed/p2pfed/model"
)

type alarmParams struct {
	Entities int
	PanicAt  int64
	Seed     uint64
}

type alarmState struct {
	Hash  uint64
	Alarm model.Timer
	Heard map[uint64]int
}

type alarmEvent struct {
	Ring    bool
	Payload []uint64
}

type alarmEntity = model.Entity[alarmParams, alarmState, alarmEvent, int64]

// alarms has what the built-in models lack: timers that are cancelled, events
// and states of varying size, messages due far ahead, and a panic.
var alarms = model.New(model.Spec[alarmParams, alarmState, alarmEvent, int64]{
	Name:     "alarms",
	Defaults: alarmParams{Entities: 2},
	Entities: func(p alarmParams) int { return p.Entities },
	Seed:     func(p alarmParams) uint64 { return p.Seed },
	Init: func(e *alarmEntity) {
		e.State.Heard = map[uint64]int{}
		e.Send(e.ID(), 0, alarmEvent{})
		e.Send(e.ID(), 1, alarmEvent{})
	},
	Handle: func(e *alarmEntity, ev alarmEvent) {
		s, r := e.State, e.Rand()
		for _, word := range append(ev.Payload, uint64(e.Now())) {
			s.Hash = modelabi.Mix(s.Hash ^ word)
		}
		if at := e.Params.PanicAt; at > 0 && e.Now() >= at && s.Hash%8 == 0 {
			panic("as asked")
		}
		s.Heard[s.Hash%4]++
		if ev.Ring {
			e.Emit(s.Heard)
			e.Send(r.IntN(e.Params.Entities), r.Int64N(150), alarmEvent{Ring: s.Hash%2 == 0, Payload: []uint64{s.Hash}})
			return
		}
		e.Cancel(s.Alarm)
		s.Alarm = e.Schedule(r.Int64N(40), alarmEvent{Ring: true})
		e.Send(r.IntN(e.Params.Entities), r.Int64N(16), alarmEvent{Payload: append(make([]uint64, r.IntN(5)), s.Hash)})
	},
})

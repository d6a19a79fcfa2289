package fedprotest

import (
	"fmt"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
)

// Flood is a sender that does not wait for each answer. Its tags count from 0.
type Flood struct {
	Count, Size int
	// InFlight is the most calls without an answer.
	InFlight int
	// Stamp, if set, makes them Signals in time stamp order. Otherwise they are Horns.
	Stamp int
}

// Send returns when every call has its answer. The federate must have called JoinRoads, and published.
func (fl Flood) Send(f Federate) error {
	call := f.Call("send_interaction Horn [(Volume)]")
	send := call.GetSendInteraction()
	if fl.Stamp > 0 {
		if err := f.DoAll("get_parameter_handle Signal Value as Value"); err != nil {
			return err
		}
		call = f.Call(fmt.Sprint("send_interaction_with_time Signal [(Value)] _ ", fl.Stamp))
		send = call.GetSendInteractionWithTime()
	}
	send.Values.Values[0].Data = make([]byte, fl.Size)
	var calls []uint32
	for i := 0; i < fl.Count || len(calls) > 0; {
		if i < fl.Count && len(calls) < fl.InFlight {
			send.Tag, i = strconv.AppendInt(nil, int64(i), 10), i+1
			calls = append(calls, f.Send(frame.Call, must(proto.Marshal(call))))
			continue
		} else if _, err := f.Result(calls[0]); err != nil {
			return err
		}
		calls = calls[1:]
	}
	return nil
}

// Hear checks that the flood comes whole and in order. During, if set, is called before each message.
func (fl Flood) Hear(f Federate, during func(i int)) error {
	for i := range fl.Count {
		if during != nil {
			during(i)
		}
		c, err := f.Next()
		if err != nil {
			return fmt.Errorf("message %d: %w", i, err)
		}
		tag, values := c.GetReceiveInteraction().GetTag(), c.GetReceiveInteraction().GetValues()
		if fl.Stamp > 0 {
			tag, values = c.GetReceiveInteractionWithTime().GetTag(), c.GetReceiveInteractionWithTime().GetValues()
		}
		if string(tag) != strconv.Itoa(i) || len(values.Values[0].Data) != fl.Size {
			return fmt.Errorf("in place of message %d came %.200v", i, c)
		}
	}
	return nil
}

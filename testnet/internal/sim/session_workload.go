package sim

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

// This file is what the clients of the Federate Protocol do. Any call that is lost or runs twice,
// and any callback that is lost, repeated or out of order, shows in it.

const sessionFOM = `<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
<objects><objectClass><name>HLAobjectRoot</name>
  <objectClass><name>Thing</name><attribute><name>Size</name><dataType>HLAopaqueData</dataType></attribute></objectClass>
</objectClass></objects>
<interactions><interactionClass><name>HLAinteractionRoot</name>
  <interactionClass><name>Event</name><order>TimeStamp</order></interactionClass>
  <interactionClass><name>Note</name><order>Receive</order></interactionClass>
</interactionClass></interactions>
</objectModel>`

// sessionWorkload is one seed's federation. In each step a federate sends its state in time stamp
// order, sends numbered notes in receive order, may register an object or a point, and advances.
type sessionWorkload struct {
	w                *world
	federates, steps int
	seed             uint64
	// burst is the most notes in a step.
	burst uint64
	// states holds, by federate and time, the state of a sequential run.
	states [][]uint64
	// These count federates. They wait for each other here where HLA has no means for it.
	creators, joined, resigned int
}

func newSessionWorkload(w *world) *sessionWorkload {
	s := &sessionWorkload{w: w, federates: pick(w, 2, 2, 3), steps: 8 + w.rand.IntN(12), seed: w.rand.Uint64(), burst: pick[uint64](w, 2, 4, 12)}
	w.say("%d clients take %d steps", s.federates, s.steps)
	s.runSequentially()
	return s
}

// sessionStep is what a federate does in a step. It follows from the federate's state.
type sessionStep struct {
	// due is the time of its event.
	due           int
	notes         int
	object, point bool
}

func (s *sessionWorkload) stepOf(state uint64, now int) sessionStep {
	h := modelabi.Mix(state)
	return sessionStep{due: now + 1 + int(h%3), notes: int(h >> 8 % s.burst), object: h>>16%6 == 0, point: h>>24%12 == 0}
}

func (s *sessionWorkload) runSequentially() {
	s.states = make([][]uint64, s.federates)
	for i := range s.states {
		s.states[i] = []uint64{modelabi.Mix(s.seed + uint64(i))}
	}
	for now := range s.steps {
		for i := range s.states {
			state := s.states[i][now] + 1
			for from, theirs := range s.states { // names break ties
				for sentAt, sent := range theirs[:now+1] {
					if from != i && s.stepOf(sent, sentAt).due == now+1 {
						state = modelabi.Mix(state ^ sent)
					}
				}
			}
			s.states[i] = append(s.states[i], state)
		}
	}
}

// expectations is the callbacks that a federate has yet to get, but for events and grants.
type expectations struct {
	// once has those that come in any order, each by its name and a label.
	once map[string]bool
	// notes counts those that have come from each federate, and allNotes those that must.
	notes, allNotes []int
}

func (s *sessionWorkload) expect(self int) *expectations {
	e := &expectations{notes: make([]int, s.federates), allNotes: make([]int, s.federates)}
	e.once = map[string]bool{"time_regulation_enabled 0": true, "time_constrained_enabled 0": true}
	point := func(by int, label string) {
		e.once["announce_synchronization_point "+label], e.once["federation_synchronized "+label] = true, true
		if by == self {
			e.once["synchronization_point_registration_succeeded "+label] = true
		}
	}
	point(0, "start")
	point(0, "end")
	for i, states := range s.states {
		for now, state := range states[:s.steps] {
			step, label := s.stepOf(state, now), stepLabel(i, now)
			if step.point {
				point(i, label)
			}
			if step.object && i == self {
				e.once["object_instance_name_reservation_succeeded "+label] = true
			} else if step.object {
				e.once["discover_object_instance "+label] = true
			}
			if i != self {
				e.allNotes[i] += step.notes
			}
		}
	}
	return e
}

func stepLabel(federate, now int) string { return fmt.Sprintf("f%d.%d", federate, now) }

// steppingClient is one federate of the workload.
type steppingClient struct {
	*clientFederate
	workload *sessionWorkload
	index    int
	expected *expectations
	state    uint64
	now      int
	// sentNotes numbers its notes.
	sentNotes int
}

// join creates a federation if it can, and reports whether it has.
func (f *clientFederate) join(federation string) (created bool) {
	create := f.notation.Call("create_federation_execution_with_time " + federation + " _ HLAinteger64Time")
	create.GetCreateFederationExecutionWithTime().Module = &pb.Module{Form: &pb.Module_File{File: &pb.File{Name: "fom.xml", Content: []byte(sessionFOM)}}}
	f.call(create, func(result *pb.Result) {
		created = result.GetException().GetName() != "FederationExecutionAlreadyExists" && f.wantSuccess(result)
	})
	f.do("join_federation_execution_with_name %s client %s", f.name, federation)
	return created
}

// vanish is a federate that the pool must resign once its grace is over.
func vanish(f *clientFederate) {
	f.name = "vanishing"
	f.join("abandoned")
	f.w.reach(clientVanishes)
	f.client.close()
	f.finished = true
}

func (s *sessionWorkload) play(f *clientFederate, index int) {
	w := s.w
	f.name = fmt.Sprint("client", index)
	c := &steppingClient{clientFederate: f, workload: s, index: index, expected: s.expect(index), state: s.states[index][0]}
	if f.join("sessions") {
		s.creators++
	}
	s.joined++
	f.poll("the others to join", func() bool { return s.joined == s.federates })
	if s.creators != 1 {
		w.fail("%d clients have created the federation", s.creators)
	}
	c.prepare()
	waits, pace := w.chance(2), pick(w, time.Millisecond, 50*time.Millisecond, 300*time.Millisecond)
	for c.now < s.steps {
		c.step(waits)
		f.sleep(w.about(pace))
	}
	c.leave()
}

func (c *steppingClient) prepare() {
	c.begin("get_interaction_class_handle Event as Event")
	c.begin("get_interaction_class_handle Note as Note")
	c.do("get_object_class_handle Thing as Thing")
	c.do("get_attribute_handle Thing Size as Size")
	for _, call := range []string{
		"publish_interaction_class Event", "publish_interaction_class Note", "publish_object_class_attributes Thing [Size]",
		"subscribe_interaction_class Event", "subscribe_interaction_class Note", "subscribe_object_class_attributes Thing [Size]",
		"enable_asynchronous_delivery", "enable_time_regulation 1",
	} {
		c.begin("%s", call)
	}
	c.evokeUntil("time_regulation_enabled 0")
	c.begin("enable_time_constrained")
	c.evokeUntil("time_constrained_enabled 0")
	if c.index == 0 {
		c.begin("register_federation_synchronization_point start")
		c.begin("register_federation_synchronization_point end")
	}
	c.synchronize("start")
}

func (c *steppingClient) evokeUntil(callback string) {
	for c.expected.once[callback] {
		c.evoke(callback, c.handle)
	}
}

func (c *steppingClient) synchronize(label string) {
	c.evokeUntil("announce_synchronization_point " + label)
	c.begin("synchronization_point_achieved %s true", label)
	c.evokeUntil("federation_synchronized " + label)
}

// step waits for each response, or for none.
func (c *steppingClient) step(waits bool) {
	call := c.begin
	if waits {
		call = c.do
	}
	step, label := c.workload.stepOf(c.state, c.now), stepLabel(c.index, c.now)
	call("send_interaction_with_time Event _ %d %d", c.state, step.due)
	for range step.notes {
		call("send_interaction Note _ %d.%d", c.index, c.sentNotes)
		c.sentNotes++
	}
	if step.object {
		call("reserve_object_instance_name %s", label)
		call("register_object_instance_with_name Thing %s", label)
	}
	if step.point {
		call("register_federation_synchronization_point %s", label)
	}
	c.state++
	call("time_advance_request %d", c.now+1)
	for from := c.now; c.now == from; {
		c.evoke("a grant", c.handle)
	}
}

func (c *steppingClient) leave() {
	s, e := c.workload, c.expected
	for len(e.once) > 1 || !slices.Equal(e.notes, e.allNotes) {
		c.evoke(fmt.Sprint(slices.Sorted(maps.Keys(e.once)), e.notes, e.allNotes), c.handle)
	}
	c.synchronize("end")
	c.do("resign_federation_execution RESIGN_CANCEL_DELETE_DIVEST")
	for len(c.callbacks) > 0 {
		c.evoke("the last callbacks", c.handle)
	}
	s.resigned++
	if s.resigned == s.federates {
		c.do("destroy_federation_execution sessions")
	}
	c.do("disconnect")
	c.client.terminate()
	c.await("its session to end", func() bool { return false })
}

func (c *steppingClient) handle(name string, words []string) {
	var ok bool
	e := c.expected
	switch name {
	case "receive_interaction_with_time":
		sent, err := strconv.ParseUint(words[2], 10, 64)
		c.state, ok = modelabi.Mix(c.state^sent), err == nil
	case "time_advance_grant":
		c.now++
		ok = words[0] == strconv.Itoa(c.now) && c.now <= c.workload.steps
		if ok && c.state != c.workload.states[c.index][c.now] {
			c.w.fail("%s has another state at time %d than in the sequential run", c.name, c.now)
		}
	case "receive_interaction":
		var from, number int
		_, err := fmt.Sscanf(words[2], "%d.%d", &from, &number)
		ok = err == nil && number == e.notes[from] && number < e.allNotes[from]
		e.notes[from]++
	case "remove_object_instance": // another has resigned, which may overtake the end's callback
		ok = len(e.once) <= 1
	case "discover_object_instance":
		ok = e.take(name, words[2])
	default:
		ok = len(words) > 0 && e.take(name, words[0])
		if ok && name == "announce_synchronization_point" && words[0] != "start" && words[0] != "end" {
			c.begin("synchronization_point_achieved %s true", words[0])
		}
	}
	if !ok {
		c.w.fail("%s gets the callback %s %s at time %d, after the notes %v", c.name, name, words, c.now, e.notes)
	}
}

func (e *expectations) take(name, label string) (expected bool) {
	key := name + " " + label
	defer delete(e.once, key)
	return e.once[key]
}

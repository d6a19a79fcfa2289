package hla

import (
	"encoding/binary"
	"strings"

	"github.com/p2pfed/p2pfed/ddm"
	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/internal/base/trace"
	"github.com/p2pfed/p2pfed/internal/pool/execution"
)

// The management object model has no server either. Each LRC speaks for its own
// federate, and makes its own copies of the RTI's objects from the agreed log.
// This file has what the other mom files share: names, encodings and sending.

const (
	federateClass   = "HLAobjectRoot.HLAmanager.HLAfederate"
	federationClass = "HLAobjectRoot.HLAmanager.HLAfederation"
	managerPrefix   = "HLAinteractionRoot.HLAmanager."

	// The RTI counts as the registrar with the handle 0. A member's object follows this one by its handle.
	federationObject ObjectHandle = 1
)

// management is the part of the MOM's state that no checkpoint needs.
type management struct {
	// watched is set while anybody subscribes to HLAfederate, and told is then what they last heard.
	watched bool
	told    conditions
	// federation is the version of the federation that its object was last updated from.
	federation *execution.Execution
	lastSave   uint64 // its checkpoint set
	// reportsServices is the switch, where a service can test it without a look-up.
	reportsServices bool
	reportAt        int // tick
	// granted and advancing count ticks since their attributes were last updated.
	granted, advancing uint64
	orders             []order
	obeying            bool
}

// fields are values by the name of their attribute or parameter.
type fields = map[string]any

func objectOf(member FederateHandle) ObjectHandle { return federationObject + ObjectHandle(member) }

func managed(o ObjectHandle) bool { return execution.Registrar(o) == 0 }

// checkPublishable refuses the classes of the RTI's own objects. Whoever cannot
// publish them cannot register, acquire or update one.
func checkPublishable(c *fom.ObjectClass) error {
	if name := c.Name() + "."; strings.HasPrefix(name, federateClass+".") || strings.HasPrefix(name, federationClass+".") {
		return ErrRTIinternalError.because("only the RTI has objects of %s; subscribe to it, or publish a class of your own", c.Name())
	}
	return nil
}

// builtIn takes the result of looking up a name that every model has.
func builtIn[T any](thing T, err error) T {
	if err != nil {
		panic(err)
	}
	return thing
}

func federateBytes(h FederateHandle) []byte { return binary.BigEndian.AppendUint32(nil, uint32(h)) }
func handleBytes[H ~uint64](h H) []byte     { return binary.BigEndian.AppendUint64(nil, uint64(h)) }

func handleList[H ~uint64](handles []H) [][]byte {
	list := make([][]byte, len(handles))
	for i, h := range handles {
		list[i] = handleBytes(h)
	}
	return list
}

// timeBytes is the encoding of HLAfloat64Time or HLAinteger64Time, and empty for Untimed.
func timeBytes(t Time) []byte {
	if t == Untimed {
		return []byte{}
	}
	return handleBytes(t.bits)
}

// text is for what may hold a user's bytes, which HLAunicodeString could not.
func text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

// placeOf is where a member's object and reports lie on the dimension HLAfederate.
func (f *Federate) placeOf(member FederateHandle) ddm.Region {
	d := builtIn(f.model.Dimension("HLAfederate"))
	at := Normalize(member, d)
	return ddm.Region{{Dimension: d.Handle(), Lower: at, Upper: at + 1}}
}

// hearers are those who get a message of the RTI's.
type hearers struct {
	peers []*peer
	self  bool
}

func (a hearers) empty() bool { return !a.self && len(a.peers) == 0 }

func (f *Federate) hearers(wants func(catalog) bool) hearers {
	return hearers{filter(f.linked, func(p *peer) bool { return wants(p.catalog) }), wants(f.declared.catalog)}
}

// emit sends a message as the RTI. Nothing may wait for that, so a receiver
// that is far behind goes without.
func (f *Federate) emit(to hearers, body []byte, err error) {
	if err == nil && len(body) > maxMessage {
		err = ErrRTIinternalError.because("a message of the MOM has %d bytes, and the limit is %d", len(body), maxMessage)
	}
	if err != nil {
		f.host.Trace(trace.Event{Kind: trace.BadInput, Run: f.cfg.Federation, Federate: f.self.Name, Detail: err.Error()})
		return
	}
	item := f.item(itemManagement, body)
	for _, p := range to.peers {
		if !p.channel.Congested() {
			p.channel.Append(item)
		}
	}
	if to.self && !f.crowded() {
		f.queues.pushReceived(&message{Body: body})
	}
}

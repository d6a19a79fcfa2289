package ambassador

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// maxParts is the most handles, values and names in one call. Each takes far more memory than bytes.
const maxParts = 1 << 20

// clientState is what a client must be to use a service.
type clientState byte

const (
	joined clientState = iota
	connected
	anyone
)

type serviceKind byte

const (
	plain serviceKind = iota
	send
	// timedSend causes its sender no callback.
	timedSend
)

// service is one form of a call.
type service struct {
	needs clientState
	kind  serviceKind
	// renames maps an exception of package hla to the one that the standard declares for this service.
	renames map[hla.Exception]hla.Exception
	// arguments and result are nil messages of the types that run takes and gives.
	arguments, result proto.Message
	run               func(*Ambassador, proto.Message) (proto.Message, error)
}

// group holds services by the names of their fields in pb.Call.
type group map[protoreflect.Name]service

// query makes a service that has a result.
func query[Q, R proto.Message](run func(*Ambassador, Q) (R, error)) service {
	return service{arguments: *new(Q), result: *new(R), run: func(a *Ambassador, q proto.Message) (proto.Message, error) { return run(a, q.(Q)) }}
}

// action makes a service that has no result.
func action[Q proto.Message](run func(*Ambassador, Q) error) service {
	return query(func(a *Ambassador, q Q) (*pb.Empty, error) { return &pb.Empty{}, run(a, q) })
}

// bare makes a service that has neither arguments nor a result.
func bare(run func(*hla.Federate) error) service {
	return action(func(a *Ambassador, _ *pb.Empty) error { return run(a.fed) })
}

// open lets clients that have not joined use a service.
func (s service) open(to clientState) service {
	s.needs = to
	return s
}

func (s service) raising(name, inPlaceOf hla.Exception) service {
	s.renames = map[hla.Exception]hla.Exception{inPlaceOf: name}
	return s
}

var (
	callFields   = (*pb.Call)(nil).ProtoReflect().Descriptor().Oneofs().Get(0)
	resultFields = (*pb.Result)(nil).ProtoReflect().Descriptor().Fields()
	// services is indexed like callFields.
	services = index(connectServices, federationServices, saveServices, declarationServices, objectServices,
		ownershipServices, timeServices, regionServices, lookupServices, switchServices)
)

func index(groups ...group) []service {
	all := make([]service, callFields.Fields().Len())
	for _, g := range groups {
		for name, s := range g {
			all[callFields.Fields().ByName(name).Index()] = s
		}
	}
	return all
}

func (a *Ambassador) serve(data []byte) (*pb.Result, error) {
	call := (&pb.Call{}).ProtoReflect()
	if len(data) > 2*maxParts && countParts(call.Descriptor(), data) > maxParts {
		return nil, raise(hla.ErrRTIinternalError, "the call has more than %d handles, values and names; split it", maxParts)
	} else if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, call.Interface()); err != nil {
		// The library's text differs between builds, which a replay must not.
		return nil, raise(hla.ErrRTIinternalError, "the call is malformed, or has text that is not UTF-8")
	}
	field := call.WhichOneof(callFields)
	if field == nil {
		return nil, raise(hla.ErrRTIinternalError, "the call is not one of the %d of IEEE 1516.1-2025, and is not supported", len(services))
	}
	a.serving = &services[field.Index()]
	switch {
	case a.serving.needs != anyone && !a.Connected:
		return nil, raise(hla.ErrNotConnected, "connect first")
	case a.serving.needs == joined && a.fed == nil:
		return nil, raise(hla.ErrFederateNotExecutionMember, "join a federation first")
	}
	outcome, err := a.serving.run(a, call.Get(field).Message().Interface())
	if err != nil {
		return nil, err
	}
	result := &pb.Result{}
	result.ProtoReflect().Set(resultFields.ByNumber(field.Number()+1), protoreflect.ValueOfMessage(outcome.ProtoReflect()))
	return result, nil
}

// countParts counts the fields of a message and of those within it, up to the first fault.
func countParts(message protoreflect.MessageDescriptor, data []byte) (parts int) {
	for ; len(data) > 0; parts++ {
		number, kind, size := protowire.ConsumeField(data)
		if size < 0 {
			break
		}
		if f := message.Fields().ByNumber(number); f != nil && f.Message() != nil && kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(data)
			inner, _ := protowire.ConsumeBytes(data[tag:])
			parts += countParts(f.Message(), inner)
		}
		data = data[size:]
	}
	return parts
}

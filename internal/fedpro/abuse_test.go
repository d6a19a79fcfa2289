package fedpro_test

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
	"github.com/p2pfed/p2pfed/node"
)

func TestMalformedFramesEndOnlyTheirSession(t *testing.T) {
	t.Parallel()
	c, _ := convoy(t, addrs[0], addrs[0])
	call := func(change func(encoded []byte)) func(*raw) {
		return func(r *raw) {
			encoded := (&frame.Frame{Number: 5, Session: r.start().session, Type: frame.Call, Data: connectCall}).Encode()
			change(encoded)
			must(r.Write(encoded))
		}
	}
	faults := []func(*raw){
		func(r *raw) { must(io.WriteString(r, "POST / HTTP/1.1\r\nHost: localhost\r\n\r\n")) },
		func(r *raw) { must(io.WriteString(r, "GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")) },
		func(r *raw) { must(io.WriteString(r, "p2pfed attach\n\x02{]")) },
		func(r *raw) { must(r.Write([]byte{0x16, 3, 1, 0, 4, 0, 0, 0, 0})) },
		func(r *raw) { r.send(frame.Frame{Type: frame.Heartbeat}) },
		func(r *raw) { r.start().send(frame.Frame{Type: frame.Callback}) },
		func(r *raw) { r.start().send(frame.Frame{Type: frame.Heartbeat, Data: []byte{0}}) },
		call(func(encoded []byte) { encoded[3] = 23 }),
		call(func(encoded []byte) { encoded[1] = 2 }), // too long before admission
		call(func(encoded []byte) { encoded[4] = 0x80 }),
		call(func(encoded []byte) { encoded[8]++ }),
		call(func(encoded []byte) { encoded[23] = 99 }),
		func(r *raw) {
			r.start().exchange(frame.Frame{Number: 1, Type: frame.Call, Data: connectCall}, frame.CallResponse, 1)
			encoded := (&frame.Frame{Number: 2, Session: r.session, Type: frame.Call}).Encode()
			binary.BigEndian.PutUint32(encoded, frame.MaxSize+1)
			must(r.Write(encoded))
		},
	}
	for _, fault := range faults {
		r := dialRaw(t, addrs[0])
		fault(r)
		r.awaitHangUp()
	}
	c.Steps = 3
	check(t, c.Drive())
}

func zipped(contents ...[]byte) []byte {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for i, content := range contents {
		must(must(w.Create(fmt.Sprint("../module", i))).Write(content))
	}
	must(0, w.Close())
	return archive.Bytes()
}

func TestCallsHaveLimits(t *testing.T) {
	t.Parallel()
	f := dial(t, fedprotest.TCP(addrs[1]))
	do(t, f, "connect")
	try := func(data []byte) error {
		_, err := f.Result(f.Send(frame.Call, data))
		return err
	}
	create := func(archives ...[]byte) error {
		call := f.Call("create_federation_execution_with_modules " + federationName() + " []")
		for _, archive := range archives {
			modules := call.GetCreateFederationExecutionWithModules().Modules
			modules.Modules = append(modules.Modules, &pb.Module{Form: &pb.Module_Zip{Zip: archive}})
		}
		return try(must(proto.Marshal(call)))
	}
	module := must(os.ReadFile(roads))
	check(t, create(zipped(module)))
	wantException(t, create(module), "ErrorReadingFOM", "unpacked")
	wantException(t, create(zipped(module, module)), "ErrorReadingFOM", "2 files")
	wantException(t, create(zipped(make([]byte, 65<<20))), "ErrorReadingFOM", "64 MiB")
	wantException(t, create(slices.Repeat([][]byte{nil}, 1025)...), "ErrorReadingFOM", "1024")

	field := func(number protowire.Number, data []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), data)
	}
	wantException(t, try(field(35, field(2, bytes.Repeat(field(1, nil), 1<<20+1)))), "RTIinternalError", "split it")
	wantException(t, try(field(12, field(1, []byte{0xff}))), "RTIinternalError", "UTF-8")
	wantException(t, try(field(179, nil)), "RTIinternalError", "not supported")
	wantException(t, try([]byte{0xff}), "RTIinternalError", "malformed")
}

// scramble fills a message with values that are valid somewhere, or nearly.
func scramble(m protoreflect.Message, bytes [][]byte) {
	value := func(f protoreflect.FieldDescriptor, blank protoreflect.Value) protoreflect.Value {
		switch f.Kind() {
		case protoreflect.MessageKind:
			scramble(blank.Message(), bytes)
		case protoreflect.BytesKind:
			return protoreflect.ValueOfBytes(bytes[rand.N(len(bytes))])
		case protoreflect.StringKind:
			return protoreflect.ValueOfString([]string{"x", "Vehicle", "Hourly", "\x00"}[rand.N(4)])
		case protoreflect.EnumKind:
			return protoreflect.ValueOfEnum(protoreflect.EnumNumber(rand.N(9) - 1))
		case protoreflect.Uint32Kind:
			return protoreflect.ValueOfUint32(rand.Uint32() >> rand.N(32))
		case protoreflect.BoolKind:
			return protoreflect.ValueOfBool(true)
		default:
		}
		return blank
	}
	for i, fields := 0, m.Descriptor().Fields(); i < fields.Len(); i++ {
		switch f := fields.Get(i); {
		case rand.N(8) == 0:
		case f.IsList():
			for range rand.N(3) {
				m.Mutable(f).List().Append(value(f, m.Mutable(f).List().NewElement()))
			}
		default:
			m.Set(f, value(f, m.NewField(f)))
		}
	}
}

// The session must also be taken over at the end, which checks that its replay is exact.
func TestAnyArgumentsGetAnAnswer(t *testing.T) {
	t.Parallel()
	c, proxies := convoy(t, addrs[0], addrs[1])
	known := [][]byte{nil, {0}, {0, 0, 0, 1}, {0, 0, 0, 2}, make([]byte, 8), make([]byte, 20), {0x3f, 0xf0, 0, 0, 0, 0, 0, 0}, {0x7f, 0xf0, 0, 0, 0, 0, 0, 0}}
	for _, f := range c.Members {
		do(t, f, "get_object_class_handle Vehicle as Vehicle", "get_attribute_handle Vehicle Position as Position", "get_dimension_handle X as X",
			"publish_object_class_attributes Vehicle [Position]", "subscribe_object_class_attributes Vehicle [Position]",
			"register_object_instance Vehicle as car", "create_region [X] as here")
		for _, h := range f.Call("create_region [Vehicle Position X car here Signal]").GetCreateRegion().Handles.Handles {
			known = append(known, h.Data)
		}
	}
	calls := 6000
	if testing.Short() || !testmode.IsLong() {
		calls = 1500
	}
	for range calls {
		f, call := c.Members[rand.N(2)], (&pb.Call{}).ProtoReflect()
		// Up to call 34 it would leave the federation, or pause it.
		scramble(call.Mutable(call.Descriptor().Fields().Get(34+rand.N(178-34))).Message(), known)
		if _, err := f.Result(f.Send(frame.Call, must(proto.Marshal(call.Interface())))); err != nil && slices.Contains([]string{"", "NotConnected"}, fedprotest.NameOf(err)) {
			t.Fatalf("%v: %v", call.Interface(), err)
		}
	}
	for i, f := range c.Members {
		proxies[i].Cut(addrs[2])
		do(t, f, "resign_federation_execution RESIGN_CANCEL_DELETE_DIVEST")
	}
	wantResumes(t, c, 2)
}

// deaf reads only while its lock is free.
type deaf struct {
	io.ReadWriteCloser
	*sync.Mutex
}

func (d deaf) Read(p []byte) (int, error) {
	d.Lock()
	d.Unlock() //nolint:staticcheck // it only waits
	return d.ReadWriteCloser.Read(p)
}

func TestAClientThatDoesNotReadHarmsOnlyItself(t *testing.T) {
	testmode.Long(t)
	t.Parallel()
	addr, federation := alone(t, node.FedPro{Volatile: true}).Info().FedPro, federationName()
	var ears sync.Mutex
	slow := join(t, func(ctx context.Context) (io.ReadWriteCloser, error) {
		conn, err := fedprotest.TCP(addr)(ctx)
		return deaf{conn, &ears}, err
	}, federation)
	sender := join(t, fedprotest.TCP(addr), federation)
	do(t, slow, "subscribe_interaction_class Horn")
	do(t, sender, "publish_interaction_class Horn")
	const count = 140 // more than the sockets and the queues hold
	func() {
		ears.Lock()
		defer ears.Unlock()
		for range count {
			must(sender.Result(sender.Honk("loud", 1<<20)))
		}
	}()
	for heard := 0; must(slow.Next()).GetConnectionLost() == nil; heard++ {
		if heard == count-1 {
			t.Fatal("it got them all")
		}
	}
	wantException(t, slow.DoAll("query_logical_time"), "NotConnected", "")
	do(t, slow, "connect", "join_federation_execution car "+federation)
}

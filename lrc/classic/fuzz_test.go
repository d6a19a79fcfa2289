package classic

import (
	"bytes"
	"testing"

	"github.com/p2pfed/p2pfed/internal/pool/execution"
	"github.com/p2pfed/p2pfed/lrc/channel"
	"github.com/p2pfed/p2pfed/lrc/internal/lrctest"
	"github.com/p2pfed/p2pfed/lrc/message"
	"github.com/p2pfed/p2pfed/lrc/objects"
	"github.com/p2pfed/p2pfed/lrc/service"
)

// FuzzBatch wants a peer's bytes to be refused, or else to leave the federate
// able to evoke, and to store and load its state.
func FuzzBatch(f *testing.F) {
	d := newDuo(f)
	d.members[1].mesh().Capture() // so that it keeps what it receives
	car, sender := d.drive(f, 1), d.members[0]
	all := []objects.Association{{Attributes: d.attributes}}
	d.serve(f, 0, func() error { return sender.Requests.OfClass(d.class.Handle(), all, nil) })
	d.serve(f, 0, func() error { _, err := sender.Sender.Delete(car, []byte("tag"), service.Untimed); return err })
	d.serve(f, 0, func() error { return sender.Objects.Subscriptions.Unsubscribe(d.class.Handle(), all) })
	var seed []byte
	for _, in := range d.members[1].mesh().Inbound() {
		seed = append(seed, in.Data...)
	}
	if len(seed) < 100 {
		f.Fatalf("the seed has only %d bytes", len(seed))
	}
	f.Add(seed)
	f.Add([]byte{message.ItemFork, 2, 0, 0, message.ItemRetraction, 9, 1, 0, 0, 0, 0, 0, 0, 0, 0})

	f.Fuzz(func(t *testing.T, batch []byte) {
		d := newDuo(t)
		receiver := d.members[1]
		if receiver.inbox.receive(execution.Identity{Handle: 1}, channel.Batch{Data: batch}) != nil {
			return
		}
		if err := receiver.load(lrctest.Must(parseState(receiver.capture(nil).bytes())), &channel.Tag{}); err != nil {
			t.Fatal(err)
		}
		d.evokeAll(t, 1)
	})
}

// FuzzState wants stored bytes to be refused, or else to be written again as the same state.
func FuzzState(f *testing.F) {
	d := newDuo(f)
	d.drive(f, 3)
	for _, l := range d.members {
		f.Add(l.checkpoint([]byte("user")).bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := parseState(data)
		if err != nil {
			return
		}
		s.Format = stateFormat
		once := s.bytes()
		if again := lrctest.Must(parseState(once)).bytes(); !bytes.Equal(once, again) {
			t.Errorf("the state is written as %q and then as %q", once, again)
		}
	})
}

package message

import "testing"

// A checkpoint shares the bytes of the messages that wait, and is stored again after they are delivered.
func TestChangingADeliveredValueLeavesTheMessageAlone(t *testing.T) {
	e := Envelope{Kind: Interaction, Tag: []byte("tag")}
	body := AppendValue(e.Append(nil), uint64(1), []byte("value"))
	m, want := &Message{Body: body}, string(body)
	var p Pending
	p.Unpack(m)
	clear(p.Values)
	clear(p.Envelope.Tag)
	if string(m.Body) != want {
		t.Fatalf("the message is %q, and was %q", m.Body, want)
	}
}

package ddm

import "github.com/p2pfed/p2pfed/internal/base/wire"

// A message on a topic is a batch: a series of data, each after the list of its addressees.

const (
	// MaxDatagram is the most bytes of data that Topics.Publish takes.
	MaxDatagram = 64 << 10
	// maxBatch keeps a message well within gossipsub's 1 MiB.
	maxBatch = 2 * MaxDatagram
)

// Addressee is a federate that some data is for, and the data's number for that one.
type Addressee struct{ Token, Number uint64 }

// Datagram is published data as one addressee gets it. The data must not be changed.
type Datagram struct {
	Number uint64
	Data   []byte
}

// batchedSize is at least what appendToBatch adds.
func batchedSize(to []Addressee, data []byte) int { return len(data) + 20*(len(to)+1) }

func appendToBatch(b []byte, to []Addressee, data []byte) []byte {
	b = wire.AppendUint(b, len(to))
	for _, a := range to {
		b = wire.AppendUint(wire.AppendUint(b, a.Token), a.Number)
	}
	return wire.AppendBytes(b, data)
}

// readBatch sorts a batch by the tokens of its addressees.
func readBatch(batch []byte) (map[uint64][]Datagram, error) {
	byToken := map[uint64][]Datagram{}
	var to []Addressee
	r := wire.NewReader(batch)
	for r.More() {
		to = to[:0]
		for range r.Count() {
			to = append(to, Addressee{Token: r.Uint(), Number: r.Uint()})
		}
		data := r.Bytes()
		for _, a := range to {
			byToken[a.Token] = append(byToken[a.Token], Datagram{Number: a.Number, Data: data})
		}
	}
	return byToken, r.Err()
}

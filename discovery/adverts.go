package discovery

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"

	"github.com/p2pfed/p2pfed/internal/base/wire"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/internal/run/federate"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/migrate"
)

const advertTopic = "p2pfed/adverts/1"

// MaxClassicFederates keeps an advert within gossipsub's 1 MiB.
const MaxClassicFederates = 2048

// Advert is what a node tells the pool that changes too often for the agreed
// log. Adverts may be lost, so no result depends on them.
type Advert struct {
	// Serial rises, since gossip may reorder.
	Serial [2]uint64 `json:"serial"`
	// Life is how long Reading holds after the advert has arrived. Clocks may differ, so it is not a date.
	Life      time.Duration   `json:"life"`
	Reading   migrate.Reading `json:"reading"`
	Federates []Progress      `json:"federates,omitempty"`
	// ClassicFederates are the node's classic federates, up to MaxClassicFederates.
	ClassicFederates []hosting.Progress `json:"visitors,omitempty"`
	// Silent lists the members that do not answer what the node sends them.
	Silent []wire.NodeID `json:"silent,omitempty"`
}

// Progress is how far a federate on the node has come.
type Progress struct {
	pool.Incarnation
	federate.Progress
	// Started is set once it has its code and its state.
	Started bool `json:"started"`
	// Stuck is how long it has been in one event or checkpoint, once that is Noticeable.
	Stuck time.Duration `json:"stuck,omitempty"`
}

// Adverts exchanges adverts on gossipsub, signed by their nodes.
type Adverts struct {
	*Gossip
	topic *pubsub.Topic
}

// ServeAdverts passes each member's adverts to heard, for as long as the router runs.
func (g *Gossip) ServeAdverts(heard func(wire.NodeID, Advert)) (*Adverts, error) {
	topic, err := g.router.Join(advertTopic)
	if err != nil {
		return nil, err
	}
	g.host.note(advertTopic, true)
	subscription, err := topic.Subscribe(pubsub.WithBufferSize(256))
	if err != nil {
		return nil, errors.Join(err, topic.Close())
	}
	go func() {
		for {
			message, err := subscription.Next(g.ctx)
			if err != nil {
				return
			}
			var advert Advert
			if from, ok := g.member(message.GetFrom()); ok && json.Unmarshal(message.GetData(), &advert) == nil {
				heard(from, advert)
			}
		}
	}()
	return &Adverts{g, topic}, nil
}

// Publish sends an advert to whoever can be reached.
func (a *Adverts) Publish(ctx context.Context, advert Advert) error {
	data, err := json.Marshal(advert)
	if err != nil {
		return err
	}
	return a.topic.Publish(ctx, data)
}

// Package gossip is a model that tests copy into a module of its own.
package gossip

import (
	"encoding/json"
	"fmt"
	"math/rand"
	"os"
	"strings"

	"github.com/p2pfed/p2pfed/model"
)

type params struct {
	// Mischief is what entity 3 does from time 20 on.
	Mischief string
}

type state struct {
	Hash  uint64
	Alarm model.Timer
}

type rumour struct {
	Word uint64
	Bulk []byte
}

type entity = model.Entity[params, state, rumour, int64]

const entities = 24

// Model passes hashes around, and uses a resource, timers and random numbers.
var Model = model.New(model.Spec[params, state, rumour, int64]{
	Name:      "gossip",
	Entities:  func(params) int { return entities },
	Lookahead: func(params) int64 { return 1 },
	Init: func(e *entity) {
		e.State.Hash = uint64(e.Resource("salt.txt")[e.ID()%6])
		e.Send(e.ID(), 1, rumour{Word: 1})
	},
	Handle: func(e *entity, r rumour) {
		if e.ID() == 3 && e.Now() >= 20 {
			misbehave(e)
		}
		if r.Word == 0 {
			e.Emit(map[string]uint64{"lonely": e.State.Hash})
			return
		}
		e.State.Hash = e.State.Hash*31 + r.Word ^ e.Rand().Uint64()
		e.Cancel(e.State.Alarm)
		e.State.Alarm = e.Schedule(9, rumour{})
		e.Send(e.Rand().IntN(e.Entities("gossip")), 1+e.Rand().Int64N(4), rumour{Word: e.State.Hash | 1})
	},
})

var hoard [][]byte

func misbehave(e *entity) {
	for {
		switch e.Params.Mischief {
		case "":
			return
		case "eat":
			block := make([]byte, 1<<20)
			for i := 0; i < len(block); i += 4096 {
				block[i] = 1
			}
			hoard = append(hoard, block)
		case "flood":
			e.Schedule(1000, rumour{Bulk: make([]byte, 500_000)})
		case "chatter": // less than the cap, but the node keeps several copies
			for range 200 {
				e.Emit(json.RawMessage(`"` + strings.Repeat("x", 800_000) + `"`))
			}
			return
		case "open":
			_, _ = os.ReadFile("salt.txt")
			return
		case "exit":
			fmt.Fprintln(os.Stderr, "goodbye")
			os.Exit(3)
		case "dice":
			e.State.Hash = rand.Uint64()
			return
		case "panic":
			panic("mischief")
		}
	}
}

package bench

import (
	"context"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/p2pfed/p2pfed/testnet"
)

// inSlowLab is inLab with a proxy in front of each node, which delays both directions.
// Unlike a network namespace, it needs no privileges.
func (b *Bench) inSlowLab(ctx context.Context, nodes int, delay time.Duration, use func(*lab) error) error {
	places := make([]testnet.Placement, nodes)
	for i := range places {
		front, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			return err
		}
		defer front.Close()
		back, err := net.Listen("tcp4", "127.0.0.1:0")
		if err != nil {
			return err
		}
		back.Close() // the node takes its port
		places[i] = testnet.Placement{Listen: multiaddr(back), Flags: []string{"--advertise", multiaddr(front)}}
		go proxy(front, back.Addr().String(), delay)
	}
	return b.inLab(ctx, nodes, testnet.Config{Place: func(i int) testnet.Placement { return places[i] }}, use)
}

func multiaddr(l net.Listener) string {
	return fmt.Sprintf("/ip4/127.0.0.1/tcp/%d", l.Addr().(*net.TCPAddr).Port)
}

func proxy(front net.Listener, back string, delay time.Duration) {
	for {
		outer, err := front.Accept()
		if err != nil {
			return
		}
		if inner, err := net.Dial("tcp4", back); err != nil {
			outer.Close()
		} else {
			go copyLate(inner, outer, delay)
			go copyLate(outer, inner, delay)
		}
	}
}

func copyLate(to, from net.Conn, delay time.Duration) {
	type piece struct {
		due  time.Time
		data []byte
	}
	underWay := make(chan piece, 4096)
	go func() {
		defer close(underWay)
		for buffer := make([]byte, 64<<10); ; {
			n, err := from.Read(buffer)
			underWay <- (piece{time.Now().Add(delay), slices.Clone(buffer[:n])})
			if err != nil {
				return
			}
		}
	}()
	defer to.Close()
	for p := range underWay {
		time.Sleep(time.Until(p.due))
		if _, err := to.Write(p.data); err != nil {
			from.Close()
		}
	}
}

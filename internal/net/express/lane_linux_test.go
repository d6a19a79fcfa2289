package express

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"testing"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/base/wire"
)

type end struct {
	host.Host
	poller *Poller
	lane   *Lane
	closed chan struct{}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newEnd(t *testing.T, lanes bool) *end {
	e := &end{closed: make(chan struct{})}
	options := []libp2p.Option{libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"), libp2p.DisableRelay(), libp2p.DisableMetrics()}
	var err error
	e.poller, err = NewPoller()
	if check(t, err); lanes {
		options = append(options, e.poller.Option())
	}
	e.Host, err = libp2p.New(options...)
	check(t, err)
	t.Cleanup(func() {
		check(t, e.Close())
		check(t, e.poller.Close())
	})
	e.Network().Notify(&network.NotifyBundle{DisconnectedF: func(network.Network, network.Conn) { close(e.closed) }})
	return e
}

// connect returns two hosts, and a stream to the second, which echoes.
func connect(t *testing.T, lanes bool) (a, b *end, s network.Stream) {
	a, b = newEnd(t, true), newEnd(t, lanes)
	accepted := make(chan *Lane)
	b.SetStreamHandler("/echo", func(s network.Stream) {
		accepted <- Of(s.Conn())
		_, _ = io.Copy(s, s)
		s.Close()
	})
	check(t, a.Connect(t.Context(), peer.AddrInfo{ID: b.ID(), Addrs: b.Addrs()}))
	s, err := a.NewStream(t.Context(), b.ID(), "/echo")
	check(t, err)
	_, err = s.Write(nil)
	check(t, err)
	a.lane, b.lane = Of(s.Conn()), <-accepted
	return a, b, s
}

func packet(n int) []byte {
	sizes := []int{0, 100, tlsRecord - headSize - 8, tlsRecord - headSize - 7, 300_000}
	return append(binary.LittleEndian.AppendUint64(nil, uint64(n)), bytes.Repeat([]byte{byte(n)}, sizes[n%len(sizes)])...)
}

func TestPacketsAndAStreamShareAConnection(t *testing.T) {
	const packets = 300
	a, b, s := connect(t, true)
	got := make(chan []byte, packets)
	b.lane.Listen(func(p []byte) { got <- p })
	bulk := bytes.Repeat([]byte("0123456789"), 1<<20)
	go func() {
		_, _ = s.Write(bulk)
		_ = s.CloseWrite()
	}()
	go func() {
		for n := range packets {
			_ = a.lane.Send(packet(n))
			if backlog := a.lane.Backlog(); backlog != nil {
				<-backlog
			}
		}
	}()
	echoed := make(chan [32]byte)
	go func() {
		all, _ := io.ReadAll(s)
		echoed <- sha256.Sum256(all)
	}()
	for n := range packets {
		if b.poller.Poll(); !bytes.Equal(<-got, packet(n)) {
			t.Fatalf("packet %d is lost, late or changed", n)
		}
	}
	if <-echoed != sha256.Sum256(bulk) {
		t.Error("the stream's bytes have changed")
	}
}

func TestSendDoesNotWaitForAStalledPeer(t *testing.T) {
	a, b, _ := connect(t, true)
	got, sent := make(chan []byte), 0
	b.lane.Listen(func(p []byte) { got <- p })
	for ; sent < 200 || a.lane.Backlog() == nil; sent++ {
		check(t, a.lane.Send(packet(sent)))
	}
	for n := range sent {
		if !bytes.Equal(<-got, packet(n)) {
			t.Fatalf("packet %d is lost, late or changed", n)
		}
	}
	if backlog := a.lane.Backlog(); backlog != nil {
		<-backlog
	}
}

// Whether the waiter or the background reads it, no packet may be left lying.
func TestAWaiterGetsEveryAnswer(t *testing.T) {
	a, b, _ := connect(t, true)
	woken := make(chan struct{}, 1)
	b.lane.Listen(func(p []byte) { _ = b.lane.Send(p) })
	a.lane.Listen(func([]byte) {
		woken <- struct{}{}
		a.poller.Kick()
	})
	for range 3000 {
		if check(t, a.lane.Send([]byte{1})); !a.poller.Await(woken) {
			<-woken
		}
	}
	if a.poller.Await(woken) {
		t.Error("an answer came twice")
	}
}

func TestABadPacketEndsTheConnection(t *testing.T) {
	for name, size := range map[string]int{"unasked": 1, "empty": 0, "too large": wire.Link.MaxMessage() + 1} {
		t.Run(name, func(t *testing.T) {
			a, b, _ := connect(t, true)
			if name != "unasked" {
				b.lane.Listen(func([]byte) { t.Error("it was delivered") })
			}
			_ = a.lane.Send(make([]byte, size))
			<-b.closed
			<-a.closed
		})
	}
}

func TestAHostWithoutLanesStillHasStreams(t *testing.T) {
	a, b, s := connect(t, false)
	_, err := s.Write([]byte("plain"))
	check(t, err)
	check(t, s.CloseWrite())
	if got, _ := io.ReadAll(s); string(got) != "plain" || a.lane != nil || b.lane != nil {
		t.Errorf("the echo is %q, and the lanes are %v and %v", got, a.lane, b.lane)
	}
}

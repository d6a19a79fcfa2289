package transport

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"net"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	p2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"github.com/quic-go/quic-go"

	"github.com/p2pfed/p2pfed/internal/net/express"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newKey() crypto.PrivKey {
	key, _, err := crypto.GenerateEd25519Key(nil)
	return must(key, err)
}

// certificates returns those that a host shows over TCP and over QUIC.
func certificates(t *testing.T, poller *express.Poller) []*x509.Certificate {
	h := must(NewHost(newKey(), Gate{Admit: func(peer.ID) bool { return true }, Loopback: true}, poller))
	defer h.Close()
	if err := h.Network().Listen(ma.StringCast("/ip4/127.0.0.1/tcp/0"), ma.StringCast("/ip4/127.0.0.1/udp/0/quic-v1")); err != nil {
		t.Fatal(err)
	}
	var shown []*x509.Certificate
	for _, addr := range h.Network().ListenAddresses() {
		config, _ := must(p2ptls.NewIdentity(newKey())).ConfigForPeer(h.ID())
		port := must(manet.ToNetAddr(addr[:2])).String()
		if !has(addr, ma.P_TCP) {
			conn := must(quic.DialAddr(t.Context(), port, config, nil))
			shown = append(shown, conn.ConnectionState().TLS.PeerCertificates...)
			_ = conn.CloseWithError(0, "") // it has served
			continue
		}
		const askForTLS = "\x13/multistream/1.0.0\n\x0b/tls/1.0.0\n"
		plain := must(net.Dial("tcp", port))
		must(io.WriteString(plain, askForTLS))
		must(io.ReadFull(plain, make([]byte, len(askForTLS))))
		config.NextProtos = []string{"/yamux/1.0.0", "libp2p"}
		conn := tls.Client(plain, config)
		if err := conn.HandshakeContext(t.Context()); err != nil {
			t.Fatal(err)
		}
		shown = append(shown, conn.ConnectionState().PeerCertificates...)
		conn.Close()
	}
	return shown
}

func TestAHostsCertificatesHoldByAnyClock(t *testing.T) {
	poller := must(express.NewPoller())
	defer poller.Close()
	shown := append(certificates(t, poller), certificates(t, nil)...)
	if len(shown) != 4 {
		t.Fatalf("got %d certificates", len(shown))
	}
	for _, cert := range shown {
		roots := x509.NewCertPool()
		roots.AddCert(cert)
		for _, clock := range []time.Time{time.Now().Add(-2 * time.Hour), time.Unix(0, 0), time.Now().AddDate(200, 0, 0)} {
			if _, err := cert.Verify(x509.VerifyOptions{Roots: roots, CurrentTime: clock}); err != nil { // as libp2p does
				t.Error(err)
			}
		}
	}
}

// Package secure is libp2p's TLS with certificates that hold at any date.
//
// libp2p's own are valid from an hour before they are made, so two machines whose
// clocks differ by more cannot connect. The dates protect nothing: a peer is known
// by its key, and a certificate is made anew at each start.
package secure

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/sec"
	"github.com/libp2p/go-libp2p/p2p/net/upgrader"
	p2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
)

// ID is that of libp2p's TLS, with which this is compatible.
const ID = p2ptls.ID

// Timeless is the option for such a certificate. Use each for one identity only, since that changes its template.
func Timeless() p2ptls.IdentityOption {
	return p2ptls.WithCertTemplate(&x509.Certificate{
		Subject:   pkix.Name{CommonName: "p2pfed"},
		NotBefore: time.Date(1950, 1, 1, 0, 0, 0, 0, time.UTC),
		NotAfter:  time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	})
}

// Transport secures TCP and relayed connections. It exists because libp2p's takes
// no options. Certificates are still made and checked by libp2p.
type Transport struct {
	id       protocol.ID
	self     peer.ID
	identity *p2ptls.Identity
	muxers   []string
}

// New makes a transport whose handshake also picks one of the muxers.
func New(id protocol.ID, key crypto.PrivKey, muxers []upgrader.StreamMuxer) (*Transport, error) {
	self, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return nil, err
	}
	t := &Transport{id: id, self: self}
	for _, m := range muxers {
		t.muxers = append(t.muxers, string(m.ID))
	}
	t.identity, err = p2ptls.NewIdentity(key, Timeless())
	return t, err
}

// ID implements [sec.SecureTransport].
func (t *Transport) ID() protocol.ID { return t.id }

// SecureInbound implements [sec.SecureTransport].
func (t *Transport) SecureInbound(ctx context.Context, plain net.Conn, remote peer.ID) (sec.SecureConn, error) {
	return t.handshake(ctx, plain, remote, tls.Server)
}

// SecureOutbound implements [sec.SecureTransport].
func (t *Transport) SecureOutbound(ctx context.Context, plain net.Conn, remote peer.ID) (sec.SecureConn, error) {
	return t.handshake(ctx, plain, remote, tls.Client)
}

func (t *Transport) handshake(ctx context.Context, plain net.Conn, remote peer.ID, side func(net.Conn, *tls.Config) *tls.Conn) (_ sec.SecureConn, err error) {
	config, proven := t.identity.ConfigForPeer(remote)
	config.NextProtos = t.muxers
	c := &conn{Conn: side(plain, config), local: t.self}
	if err = c.HandshakeContext(ctx); err == nil {
		select {
		case c.key = <-proven:
			c.remote, err = peer.IDFromPublicKey(c.key)
		default:
			err = errors.New("the peer has shown no key")
		}
	}
	if err != nil {
		plain.Close()
		return nil, err
	}
	return c, nil
}

type conn struct {
	*tls.Conn
	local, remote peer.ID
	key           crypto.PubKey
}

func (c *conn) LocalPeer() peer.ID             { return c.local }
func (c *conn) RemotePeer() peer.ID            { return c.remote }
func (c *conn) RemotePublicKey() crypto.PubKey { return c.key }

func (c *conn) ConnState() network.ConnectionState {
	muxer := protocol.ID(c.ConnectionState().NegotiatedProtocol)
	return network.ConnectionState{StreamMultiplexer: muxer, UsedEarlyMuxerNegotiation: muxer != ""}
}

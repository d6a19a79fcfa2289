package hla

import (
	"context"
	"crypto/tls"
	"errors"

	"github.com/p2pfed/p2pfed/lrc/classic"
	"github.com/p2pfed/p2pfed/lrc/remote"
	"github.com/p2pfed/p2pfed/lrc/remote/attach"
)

// Attachment says where a pool takes federates. Only Addrs is required.
type Attachment struct {
	// Addrs has the HOST:PORT of one or more nodes that run with --fedpro. The
	// first that answers tells of the others.
	Addrs []string
	// Password is the one that those nodes were given.
	Password string
	// TLS, if set, encrypts the connection.
	TLS *tls.Config
}

// Attach returns the RTI of a pool, for a program that embeds no node. Ctx bounds
// only the first connection. When that node is lost, the federates carry on
// through another and notice nothing but the wait.
func Attach(ctx context.Context, to Attachment) (*RTI, error) {
	if len(to.Addrs) == 0 {
		return nil, ErrConnectionFailed.because("give the address of a node that runs with --fedpro")
	}
	client, err := attach.Dial(ctx, attach.ClientConfig(to))
	if errors.Is(err, remote.ErrUnauthorized) {
		return nil, ErrUnauthorized.because("%v; set Attachment.Password", err)
	} else if err != nil {
		return nil, ErrConnectionFailed.because("%v; check that a node runs there with --fedpro", err)
	}
	return (*RTI)(classic.Attached(client)), nil
}

// Close is Disconnect. It closes the federates that have not resigned. For the
// RTI of an embedded node it does nothing; close the node instead.
func (r *RTI) Close() {
	r.core().Close()
}

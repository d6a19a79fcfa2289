package node

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/fedpro"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/node/internal/httpport"
)

// FedPro opens a port for federates in other programs: clients of the Federate
// Protocol of HLA 4, and those of [hla.Attach]. Only Addr is required.
type FedPro struct {
	// Addr is its HOST:PORT. Port 0 means that of the last start, if it is free.
	Addr string
	// Password is what clients must give. Off loopback it is required, unless AllowAnyone is set.
	Password    string
	AllowAnyone bool
	// CertFile and KeyFile are the PEM files for TLS. The default is a self-signed certificate.
	CertFile, KeyFile string
	// OnlyTLS refuses connections without encryption.
	OnlyTLS bool
	// Volatile makes sessions faster, but they end with the node.
	Volatile bool
	// FDDNames gives HLA Evolved clients the exceptions CouldNotOpenFDD and
	// ErrorReadingFDD, which that for C++ knows, in place of those that Java's does.
	FDDNames bool
	// MaxClients defaults to 1024.
	MaxClients int
	// Silence is how long a client may send nothing before its connection is closed. The default is 3 minutes.
	Silence time.Duration
	// Grace is how long a federation waits for a client without a connection. The default is 30 s.
	Grace time.Duration
}

const maxFedProClients = 16_384

// complete checks the settings and fills in their defaults.
func (f *FedPro) complete() error {
	if *f == (FedPro{}) {
		return nil
	}
	f.MaxClients, f.Silence, f.Grace = cmp.Or(f.MaxClients, 1024), cmp.Or(f.Silence, 3*time.Minute), cmp.Or(f.Grace, 30*time.Second)
	host, port, err := net.SplitHostPort(f.Addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	switch {
	case f.Addr == "":
		return errors.New("there are settings for the Federate Protocol, but no address; add one, such as --fedpro 127.0.0.1:15164")
	case err != nil:
		return fmt.Errorf("%.80q cannot be the address for federates; give HOST:PORT, such as 127.0.0.1:15164", f.Addr)
	case f.Password == "" && !f.AllowAnyone && !httpport.IsLoopback(host):
		return fmt.Errorf("other machines can reach %s, so it needs credentials; give a password with --fedpro-password-file, or say --fedpro-allow-anyone", f.Addr)
	case f.Password != "" && f.AllowAnyone:
		return errors.New("the port for federates cannot both have a password and allow anyone; choose one")
	case strings.ContainsAny(f.Password, "\r\n"):
		return errors.New("the password for federates has a line break; give it as one line")
	case (f.CertFile == "") != (f.KeyFile == ""):
		return errors.New("TLS needs both a certificate and its key; give --fedpro-cert and --fedpro-key, or neither")
	case f.MaxClients < 1 || f.MaxClients > maxFedProClients:
		return fmt.Errorf("the limit of clients is %d; choose one from 1 to %d", f.MaxClients, maxFedProClients)
	case f.Silence < time.Second || f.Grace < time.Second:
		return errors.New("a client's silence and its grace must be 1s or longer")
	}
	return nil
}

// listenForFederates comes before the node tells the pool what it offers. What it
// returns begins to serve, and is due once the node does.
func (n *Node) listenForFederates() (serve func() error, err error) {
	f := &n.cfg.FedPro
	if f.Addr == "" {
		return func() error { return nil }, nil
	}
	cfg := fedpro.Config{
		Addrs: n.attachAddrs, Password: f.Password, OnlyTLS: f.OnlyTLS, Volatile: f.Volatile, FDDNames: f.FDDNames,
		MaxClients: f.MaxClients, Silence: f.Silence, Grace: f.Grace, Logger: n.cfg.Logger,
	}
	if f.CertFile != "" {
		certificate, err := tls.LoadX509KeyPair(f.CertFile, f.KeyFile)
		cfg.Certificate = &certificate
		if err != nil {
			return nil, invalid.Errorf("the certificate for federates cannot be used: %w; give a certificate and its key in PEM", err)
		}
	}
	listener, err := listenAgain(f.Addr, n.folder.FedProPort)
	if err != nil {
		return nil, fmt.Errorf("cannot open the port for federates: %w; choose another, or 0 for a free one", err)
	}
	n.closers = append(n.closers, func() error { listener.Close(); return nil }) // its server may have done so
	host, _, _ := net.SplitHostPort(f.Addr)
	n.folder.FedProPort = listener.Addr().(*net.TCPAddr).Port
	f.Addr = net.JoinHostPort(host, strconv.Itoa(n.folder.FedProPort))
	return func() error {
		cfg.Node, cfg.Journals = n.classicHost(), n.journals
		server, err := fedpro.Serve(listener, cfg)
		if err == nil {
			n.closers = append(n.closers, server.Close)
		}
		return err
	}, nil
}

func listenAgain(addr string, lastPort int) (net.Listener, error) {
	host, port, _ := net.SplitHostPort(addr)
	if strings.EqualFold(host, "localhost") {
		host = "127.0.0.1" // a resolver could answer anything
	}
	if port == "0" && lastPort != 0 {
		if listener, err := net.Listen("tcp", net.JoinHostPort(host, strconv.Itoa(lastPort))); err == nil {
			return listener, nil
		}
	}
	return net.Listen("tcp", net.JoinHostPort(host, port))
}

// attachAddrs leaves out workers, since a client shows its password wherever it dials.
func (n *Node) attachAddrs(local net.Addr) (addrs []string) {
	v, tcp := n.pool.View(), local.(*net.TCPAddr)
	self := v.State.Member(v.Self)
	for _, m := range v.State.Members {
		host, port, err := net.SplitHostPort(m.FedPro)
		if err != nil || self == nil || m.Revoked || m.Role == pool.Worker {
			continue
		}
		for _, host := range hostsOf(m, host) {
			if !httpport.IsLoopback(host) || tcp.IP.IsLoopback() && m.Machine == self.Machine {
				addrs = append(addrs, net.JoinHostPort(host, port))
			}
		}
	}
	return addrs
}

// hostsOf takes a host that stands for every interface to mean those at which peers reach a member.
func hostsOf(m *pool.Member, host string) (hosts []string) {
	if host != "" && !net.ParseIP(host).IsUnspecified() {
		return []string{host}
	}
	for _, text := range m.Addrs {
		if addr, err := ma.NewMultiaddr(text); err == nil && !strings.Contains(text, "/p2p-circuit") {
			if ip, err := manet.ToIP(addr); err == nil {
				hosts = append(hosts, ip.String())
			}
		}
	}
	return hosts
}

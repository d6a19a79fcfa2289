package fedpro_test

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/gorilla/websocket"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/node"
)

var unverified = &tls.Config{InsecureSkipVerify: true} //nolint:gosec // the certificate is self-signed

func overTLS(addr string) fedprotest.Dialer {
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		return (&tls.Dialer{Config: unverified}).DialContext(ctx, "tcp", addr)
	}
}

// wholeFrames fails unless each message is one frame, as the client library does.
type wholeFrames struct {
	*websocket.Conn
	rest []byte
}

func (w *wholeFrames) Write(p []byte) (int, error) {
	return len(p), w.WriteMessage(websocket.BinaryMessage, p)
}

func (w *wholeFrames) Read(p []byte) (n int, err error) {
	if len(w.rest) == 0 {
		if _, w.rest, err = w.ReadMessage(); err != nil {
			return 0, err
		} else if int(binary.BigEndian.Uint32(w.rest)) != len(w.rest) {
			panic("a message is not one frame")
		}
	}
	n = copy(p, w.rest)
	w.rest = w.rest[n:]
	return n, nil
}

func overWebSocket(url string, header http.Header) fedprotest.Dialer {
	return func(ctx context.Context) (io.ReadWriteCloser, error) {
		conn, response, err := (&websocket.Dialer{TLSClientConfig: unverified}).DialContext(ctx, url, header)
		if response != nil {
			response.Body.Close()
		}
		return &wholeFrames{Conn: conn}, err
	}
}

func TestOnePortTakesEveryTransport(t *testing.T) {
	t.Parallel()
	p, federation := fedprotest.NewProxy(t, addrs[0]), federationName()
	c := fedprotest.Convoy{Steps: 10, HornSize: 70_000, During: func(step int) {
		if step == 5 {
			p.Cut()
		}
	}}
	for _, dialer := range []fedprotest.Dialer{fedprotest.TCP(p.Addr), overTLS(p.Addr), overWebSocket("ws://"+p.Addr, nil), overWebSocket("wss://"+p.Addr, nil)} {
		c.Members = append(c.Members, join(t, dialer, federation))
	}
	check(t, c.Drive())
	wantResumes(t, c, 4)
}

func TestAWebPageNeedsAPassword(t *testing.T) {
	t.Parallel()
	page := http.Header{"Origin": {"http://" + addrs[0]}}
	if _, err := fedprotest.Dial(patient(t), overWebSocket("ws://"+addrs[0], page)); !errors.Is(err, websocket.ErrBadHandshake) {
		t.Errorf("a page got %v from a node without a password", err)
	}
	dial(t, overWebSocket("ws://"+alone(t, node.FedPro{Password: "x"}).Info().FedPro, page))
}

func withPassword(password string) string {
	units := utf16.Encode([]rune(password))
	data := must(binary.Append(binary.BigEndian.AppendUint32(nil, uint32(len(units))), binary.BigEndian, units))
	return fmt.Sprintf("connect_with_credentials (HLAplainTextPassword %q)", data)
}

func TestPasswordsAndTheLimitOfClients(t *testing.T) {
	t.Parallel()
	const password = "sésame 🔑"
	addr := alone(t, node.FedPro{Password: password, OnlyTLS: true, MaxClients: 3}).Info().FedPro
	if _, err := fedprotest.Dial(patient(t), fedprotest.TCP(addr)); err == nil {
		t.Error("a client got a session without TLS")
	}
	first, second, late := dial(t, overTLS(addr)), dial(t, overTLS(addr)), dial(t, overTLS(addr))
	for call, exception := range map[string]string{
		"connect": "Unauthorized", withPassword("sesame"): "Unauthorized",
		`connect_with_configuration (_ _ "API.version=IEEE 1516-2010")`: "ConnectionFailed",
	} {
		wantException(t, first.DoAll(call), exception, "password")
		wantException(t, first.DoAll("list_federation_executions"), "NotConnected", "")
	}
	do(t, first, "disconnect", withPassword(password), "list_federation_executions")
	do(t, second, fmt.Sprintf("connect_with_configuration (_ _ %q)", "a=b\np2pfed.password:"+password+"\nc=d"))

	if _, err := hla.Attach(patient(t), hla.Attachment{Addrs: []string{addr}, TLS: unverified}); !errors.Is(err, hla.ErrUnauthorized) {
		t.Errorf("attaching without the password gave %v", err)
	}
	rti, err := hla.Attach(patient(t), hla.Attachment{Addrs: []string{addr}, TLS: unverified, Password: password})
	check(t, err)
	defer rti.Close()
	wantException(t, late.DoAll(withPassword(password)), "ConnectionFailed", "3 clients")
	if _, err := fedprotest.Dial(patient(t), overTLS(addr)); !errors.Is(err, fedprotest.ErrRefused) {
		t.Errorf("a client of a full node got %v", err)
	}
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	t.Parallel()
	for want, f := range map[string]node.FedPro{
		"needs credentials":  {Addr: "0.0.0.0:0"},
		"--fedpro-allow-any": {Addr: ":0"},
		"give HOST:PORT":     {Addr: "127.0.0.1"},
		"cannot be the addr": {Addr: "127.0.0.1:65536"},
		"no address":         {Password: "x"},
		"choose one":         {Addr: "127.0.0.1:0", Password: "x", AllowAnyone: true},
		"both a certificate": {Addr: "127.0.0.1:0", CertFile: roads},
		"in PEM":             {Addr: "127.0.0.1:0", CertFile: roads, KeyFile: roads},
		"1s or longer":       {Addr: "127.0.0.1:0", Grace: -time.Second},
		"choose another":     {Addr: addrs[0]},
	} {
		cfg := config(t.TempDir(), f)
		cfg.FedPro = f
		if _, err := node.Start(t.Context(), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gave %v, want %q", f, err, want)
		}
	}
}

func TestEvolvedClientsCanHaveTheNamesForCpp(t *testing.T) {
	t.Parallel()
	f := dial(t, fedprotest.TCP(alone(t, node.FedPro{FDDNames: true}).Info().FedPro))
	do(t, f, `connect_with_configuration (_ _ "API.version=IEEE 1516-2010")`)
	wantException(t, f.DoAll("create_federation_execution x file:///etc/passwd"), "CouldNotOpenFDD", "opens no file")
	wantException(t, f.DoAll("create_federation_execution x testdata/car.txt"), "ErrorReadingFDD", "car.txt")
}

func TestClientsShareAFederationWithGoFederates(t *testing.T) {
	t.Parallel()
	ctx, federation := patient(t), federationName()
	client := join(t, fedprotest.TCP(addrs[0]), federation)
	do(t, client, "publish_interaction_class Horn", "subscribe_interaction_class Horn")
	attached, err := hla.Attach(ctx, hla.Attachment{Addrs: []string{"127.0.0.1:0", addrs[2]}})
	check(t, err)
	defer attached.Close()
	type horn struct{ Volume int64 }
	for _, rti := range []*hla.RTI{nodes[1].RTI(), attached} {
		f := must(rti.Join(ctx, hla.Config{Federation: federation, Modules: []*fom.Module{must(fom.ReadFile(roads))}}))
		horns, heard := must(hla.InteractionsOf[horn](f, "Signal.Horn")), horn{}
		check(t, errors.Join(horns.Publish(), horns.Subscribe(ctx, func(h horn, _ hla.Received) error { heard = h; return nil })))
		do(t, client, `send_interaction Horn [(Volume "\x00\x00\x00\x00\x00\x00\x00\x07")]`)
		check(t, f.Until(ctx, func() bool { return heard.Volume == 7 }))
		check(t, horns.Send(ctx, horn{8}, hla.Untimed))
		hear(t, client, `receive_interaction Horn [(Volume "\x00\x00\x00\x00\x00\x00\x00\b")] ...`)
		check(t, f.Resign(ctx, hla.NoAction))
	}
}

// raw is a connection whose every frame the test writes.
type raw struct {
	net.Conn
	t       *testing.T
	session uint64
}

func dialRaw(t *testing.T, addr string) *raw {
	conn := must(net.Dial("tcp", addr))
	t.Cleanup(func() { conn.Close() })
	check(t, conn.SetDeadline(time.Now().Add(time.Minute)))
	return &raw{Conn: conn, t: t}
}

func (r *raw) send(f frame.Frame) {
	f.Session = max(f.Session, r.session)
	_, _ = r.Write(f.Encode()) // the node may have hung up
}

func (r *raw) exchange(f frame.Frame, want frame.Type, words ...uint32) frame.Frame {
	r.t.Helper()
	r.send(f)
	got, err := fedprotest.ReadFrame(r)
	if check(r.t, err); got.Type != want || fmt.Sprint(got.Words) != fmt.Sprint(words) {
		r.t.Fatalf("got %+v, want type %d with %v", got, want, words)
	}
	r.session = got.Session
	return got
}

func (r *raw) start() *raw {
	r.t.Helper()
	r.exchange(frame.Frame{Heard: frame.None, Type: frame.NewSession, Words: []uint32{1}}, frame.NewSessionStatus, frame.StatusAccepted)
	return r
}

func (r *raw) awaitHangUp() {
	r.t.Helper()
	if _, err := io.Copy(io.Discard, r); err != nil && !strings.Contains(err.Error(), "reset") {
		r.t.Fatal(err)
	}
}

var connectCall = []byte{1<<3 | 2, 0}

func TestNumbersWrapAndResumesAreChecked(t *testing.T) {
	t.Parallel()
	const none, top = frame.None, frame.None - 1
	dialRaw(t, addrs[0]).exchange(frame.Frame{Type: frame.NewSession, Words: []uint32{2}}, frame.NewSessionStatus, frame.StatusWrongVersion)
	resume := func(session uint64, heard, oldest uint32) frame.Frame {
		return frame.Frame{Number: none, Session: session, Heard: heard, Type: frame.Resume, Words: []uint32{heard, oldest}}
	}
	dialRaw(t, addrs[0]).exchange(resume(7, none, none), frame.ResumeStatus, frame.StatusUnknownSession, none)

	r := dialRaw(t, addrs[0]).start()
	r.exchange(frame.Frame{Number: top, Heard: none, Type: frame.Call, Data: connectCall}, frame.CallResponse, top)
	r.send(frame.Frame{Number: top, Heard: none, Type: frame.Call, Data: connectCall}) // a repeat
	second := r.exchange(frame.Frame{Number: 0, Heard: none, Type: frame.Call, Data: connectCall}, frame.CallResponse, 0)
	r.exchange(frame.Frame{Number: 1, Heard: none, Type: frame.Heartbeat}, frame.HeartbeatReply, 1)

	for _, addr := range addrs[:2] {
		old := r
		r = dialRaw(t, addr)
		r.exchange(resume(old.session, second.Number-1, top), frame.ResumeStatus, frame.StatusAccepted, 0)
		if again := must(fedprotest.ReadFrame(r)); fmt.Sprint(again) != fmt.Sprint(second) {
			t.Errorf("the response came again as %v, and was %v", again, second)
		}
		old.awaitHangUp()
		r.exchange(frame.Frame{Number: 2, Heard: none, Type: frame.Heartbeat}, frame.HeartbeatReply, 2)
	}
	dialRaw(t, addrs[1]).exchange(resume(r.session, second.Number, 9), frame.ResumeStatus, frame.StatusShortHistory, none)
}

func TestASilentConnectionIsClosed(t *testing.T) {
	t.Parallel()
	dialRaw(t, alone(t, node.FedPro{Silence: time.Second}).Info().FedPro).start().awaitHangUp()
}

package fedpro_test

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/node"
)

// convoy has a member behind a proxy for each address.
func convoy(t *testing.T, addrs ...string) (c fedprotest.Convoy, proxies []*fedprotest.Proxy) {
	federation := federationName()
	for _, addr := range addrs {
		p := fedprotest.NewProxy(t, addr)
		c.Members, proxies = append(c.Members, join(t, fedprotest.TCP(p.Addr), federation)), append(proxies, p)
	}
	return c, proxies
}

func wantResumes(t *testing.T, c fedprotest.Convoy, least int) {
	t.Helper()
	resumes := 0
	for _, f := range c.Members {
		resumes += f.Resumes()
		check(t, f.Terminate())
	}
	if resumes < least {
		t.Errorf("there were %d resumes, want %d or more", resumes, least)
	}
}

func TestCutsLoseAndRepeatNothing(t *testing.T) {
	t.Parallel()
	volatile := alone(t, node.FedPro{Volatile: true}).Info().FedPro
	for _, addrs := range [][]string{addrs, {volatile, volatile}} {
		c, proxies := convoy(t, addrs...)
		steps := testmode.Pick(40, 100, 1000)
		c.Steps, c.During = steps, func(step int) {
			if step < steps-5 {
				proxies[rand.N(len(proxies))].Cut()
			}
		}
		check(t, c.Drive())
		wantResumes(t, c, steps*3/10)
	}
}

func TestAProxyMaySendAClientToAnyNode(t *testing.T) {
	t.Parallel()
	c, proxies := convoy(t, addrs...)
	// The journals pass their limit, and get new bases.
	c.Steps, c.HornSize, c.During = 150, 20_000, func(step int) {
		if step%5 == 1 {
			proxies[rand.N(len(proxies))].Cut(addrs[rand.N(len(addrs))])
		}
	}
	check(t, c.Drive())
	wantResumes(t, c, 15)
}

func TestAClientWithManyUnansweredCallbacksCanMove(t *testing.T) {
	t.Parallel()
	c, proxies := convoy(t, addrs[0], addrs[1])
	listener, sender := c.Members[0], c.Members[1]
	do(t, listener, "subscribe_interaction_class Horn")
	do(t, sender, "publish_interaction_class Horn")
	const count = 5000 // more answers than a client can resend
	for range count {
		sender.Honk("again", 0)
	}
	for range count {
		hear(t, listener, "receive_interaction Horn [ ( Volume ) ] again ...")
	}
	_, err := listener.Answer(listener.Send(frame.Heartbeat, nil))
	check(t, err)
	proxies[0].Cut(addrs[2])
	sender.Honk("last", 0)
	hear(t, listener, "receive_interaction Horn [ ( Volume ) ] last ...")
	wantResumes(t, c, 1)
}

func TestAClientThatStaysAwayIsResigned(t *testing.T) {
	t.Parallel()
	n := alone(t, node.FedPro{Silence: time.Second, Grace: time.Second})
	c, proxies := convoy(t, n.Info().FedPro, n.Info().FedPro)
	stays, leaves := c.Members[0], c.Members[1]
	for _, f := range c.Members {
		do(t, f, "get_object_class_handle Vehicle as Vehicle", "get_attribute_handle Vehicle Colour as Colour")
	}
	do(t, stays, "subscribe_object_class_attributes Vehicle [Colour]")
	do(t, leaves, "publish_object_class_attributes Vehicle [Colour]", "register_object_instance Vehicle")
	hear(t, stays, "discover_object_instance =car ...")
	proxies[1].Cut("127.0.0.1:0")
	hear(t, stays, "remove_object_instance car ...")
	proxies[1].Cut(n.Info().FedPro)
	if _, err := leaves.Next(); !errors.Is(err, fedprotest.ErrRefused) {
		t.Errorf("the client that came late got %v", err)
	}
}

// logbook is a log that a test can read while a node writes it.
type logbook struct {
	sync.Mutex
	text strings.Builder
}

func (l *logbook) Write(p []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.text.Write(p)
}

func TestAResumeNeedsTheLastFrameThatWasHeard(t *testing.T) {
	t.Parallel()
	const none = frame.None
	log, cfg := &logbook{}, config(t.TempDir(), node.FedPro{})
	cfg.Logger = slog.New(slog.NewTextHandler(log, nil))
	n := must(node.Start(t.Context(), cfg))
	defer n.Close()
	r := dialRaw(t, n.Info().FedPro).start()
	heard := r.exchange(frame.Frame{Number: 1, Heard: none, Type: frame.Call, Data: connectCall}, frame.CallResponse, 1).Number
	resume := func(oldest uint32, want ...uint32) {
		t.Helper()
		first := frame.Frame{Number: none, Session: r.session, Heard: heard, Type: frame.Resume, Words: []uint32{heard, oldest}}
		dialRaw(t, n.Info().FedPro).exchange(first, frame.ResumeStatus, want...)
	}
	resume(1, frame.StatusAccepted, 1)
	resume(2, frame.StatusShortHistory, none)
	log.Lock()
	defer log.Unlock()
	if !strings.Contains(log.text.String(), "raise its setting messageQueue.size by 1 at least") {
		t.Errorf("the log is %s", &log.text)
	}
}

package fedpro_test

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/node"
)

// awaitReason polls a node until its reason why a federation is held up has some words.
func awaitReason(t *testing.T, n *node.Node, federation, words string) (last node.FederationStatus) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !strings.Contains(last.Reason, words); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the status is still %+v, want %q", last, words)
		}
		for _, s := range must(n.Status(t.Context())).Federations {
			if s.Name == federation {
				last = s
			}
		}
	}
	return last
}

func background(do func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- do() }()
	return done
}

func largestFile(dir string) (size int64) {
	_ = filepath.WalkDir(dir, func(_ string, e fs.DirEntry, err error) error { // files come and go
		if err == nil {
			if info, err := e.Info(); err == nil {
				size = max(size, info.Size())
			}
		}
		return nil
	})
	return size
}

func TestAJournalStaysShortWhileCallsKeepComing(t *testing.T) {
	t.Parallel()
	ctx, cfg := patient(t), config(t.TempDir(), node.FedPro{})
	n := must(node.Start(ctx, cfg))
	defer n.Close()
	sender := join(t, fedprotest.TCP(n.Info().FedPro), "roads")
	do(t, sender, "publish_interaction_class Horn")
	heard, largest := 0, int64(0)
	receiver := must(n.RTI().Join(ctx, hla.Config{Federation: "roads", Modules: []*fom.Module{must(fom.ReadFile(roads))}, Handler: func(e hla.Event) error {
		if _, ok := e.(hla.Received); ok {
			if heard++; heard%100 == 0 {
				largest = max(largest, largestFile(filepath.Join(cfg.Dir, "sessions")))
				time.Sleep(5 * time.Millisecond) // it is the slower one
			}
		}
		return nil
	}}))
	horn, _ := receiver.Model().InteractionClass("Signal.Horn")
	check(t, receiver.SubscribeInteraction(ctx, horn.Handle(), hla.Subscription{}))
	flood := fedprotest.Flood{Count: 11_000, Size: 20_000, InFlight: 1900}
	sent := background(func() error { return flood.Send(sender) })
	awaitReason(t, n, "roads", "holds its senders back")
	check(t, receiver.Until(ctx, func() bool { return heard == flood.Count }))
	if check(t, <-sent); largest > 90<<20 || sender.Resumes() > 0 {
		t.Errorf("the journal reached %d MiB, and there were %d resumes", largest>>20, sender.Resumes())
	}
}

// Both sessions are taken over while the sender's calls wait in its journal's base.
func TestSendersWaitForAClientThatEvokesSlowly(t *testing.T) {
	testmode.Long(t)
	t.Parallel()
	federation, proxies := federationName(), []*fedprotest.Proxy{fedprotest.NewProxy(t, addrs[0]), fedprotest.NewProxy(t, addrs[1])}
	slow, sender := join(t, fedprotest.TCP(proxies[0].Addr), federation), join(t, fedprotest.TCP(proxies[1].Addr), federation)
	do(t, slow, "subscribe_interaction_class Horn")
	do(t, sender, "publish_interaction_class Horn")
	flood := fedprotest.Flood{Count: 1300, Size: 100 << 10, InFlight: 300}
	sent := background(func() error { return flood.Send(sender) })
	awaitReason(t, nodes[0], federation, "has not evoked the callbacks that fill its queue")
	if pushed := slow.Unread() * flood.Size; pushed > 20<<20 {
		t.Errorf("the client has been sent %d MiB", pushed>>20)
	}
	proxies[0].Cut(addrs[2])
	proxies[1].Cut(addrs[0])
	check(t, errors.Join(flood.Hear(slow, nil), <-sent))
	wantResumes(t, fedprotest.Convoy{Members: []fedprotest.Federate{slow, sender}}, 2)
}

func TestAClientThatAnswersNothingCanResumeAndResign(t *testing.T) {
	t.Parallel()
	n := alone(t, node.FedPro{Volatile: true})
	p := fedprotest.NewProxy(t, n.Info().FedPro)
	mute, sender := join(t, fedprotest.TCP(p.Addr), "roads"), join(t, fedprotest.TCP(n.Info().FedPro), "roads")
	do(t, mute, "subscribe_interaction_class Horn")
	do(t, sender, "publish_interaction_class Horn")
	sent := background(func() error { return fedprotest.Flood{Count: 120, Size: 1 << 20, InFlight: 1}.Send(sender) })
	awaitReason(t, n, "roads", "holds its senders back")
	// Its handler throws for all that it has been sent, and for one more.
	for range mute.Unread() + 1 {
		must(mute.Evoke(false))
	}
	p.Cut()
	do(t, mute, "resign_federation_execution RESIGN_CANCEL_DELETE_DIVEST")
	if check(t, <-sent); mute.Resumes() != 1 || mute.Unread() > 10 {
		t.Errorf("it has resumed %d times, and has %d more callbacks", mute.Resumes(), mute.Unread())
	}
}

// Each one's answers are stuck behind calls that wait for the other.
func TestClientsThatFloodEachOtherGoOn(t *testing.T) {
	t.Parallel()
	n := alone(t, node.FedPro{Volatile: true})
	c, flood := []fedprotest.Federate{join(t, fedprotest.TCP(n.Info().FedPro), "roads"), join(t, fedprotest.TCP(n.Info().FedPro), "roads")},
		fedprotest.Flood{Count: 500, Size: 256 << 10, InFlight: 500}
	for _, f := range c {
		do(t, f, "subscribe_interaction_class Horn", "publish_interaction_class Horn")
	}
	var results []<-chan error
	for _, f := range c {
		results = append(results, background(func() error { return flood.Send(f) }))
	}
	awaitReason(t, n, "roads", "holds its senders back")
	for _, f := range c {
		results = append(results, background(func() error { return flood.Hear(f, nil) }))
	}
	for _, result := range results {
		check(t, <-result)
	}
}

func TestStatusSaysThatAClientIsGone(t *testing.T) {
	t.Parallel()
	federation, p := federationName(), fedprotest.NewProxy(t, addrs[0])
	gone, waiting := join(t, fedprotest.TCP(p.Addr), federation), join(t, fedprotest.TCP(addrs[1]), federation)
	do(t, gone, "enable_time_regulation 1")
	do(t, waiting, "enable_time_constrained")
	hear(t, gone, "time_regulation_enabled ...")
	hear(t, waiting, "time_constrained_enabled ...")
	do(t, waiting, "time_advance_request 5")
	p.Cut("127.0.0.1:0")
	s := awaitReason(t, nodes[2], federation, `holds time back: its client is gone from node "node-0", and it is resigned unless that reconnects within 1m0s, of which`)
	if s.HeldFor != "recovery" || !s.Federates[0].Lost || s.Federates[1].Lost {
		t.Errorf("the status is %+v", s)
	}
	p.Cut(addrs[0])
	awaitReason(t, nodes[2], federation, "has not asked to advance")
}

func TestSendersWaitForAClientThatCouldEvokeTheirMessagesInTimeStampOrder(t *testing.T) {
	testmode.Long(t)
	t.Parallel()
	n := alone(t, node.FedPro{Volatile: true})
	slow, sender := join(t, fedprotest.TCP(n.Info().FedPro), "roads"), join(t, fedprotest.TCP(n.Info().FedPro), "roads")
	do(t, slow, "subscribe_interaction_class Signal", "enable_time_constrained")
	do(t, sender, "publish_interaction_class Signal", "enable_time_regulation 1")
	hear(t, slow, "time_constrained_enabled ...")
	hear(t, sender, "time_regulation_enabled ...")
	do(t, slow, "time_advance_request 100")
	floods := []fedprotest.Flood{{Count: 90, Size: 1 << 20, InFlight: 1, Stamp: 1}, {Count: 20, Size: 1 << 20, InFlight: 1, Stamp: 3}}
	check(t, floods[0].Send(sender)) // these cannot be evoked yet, so nobody may wait for them
	do(t, sender, "time_advance_request 2")
	must(slow.Next())
	sent := background(func() error { return floods[1].Send(sender) })
	awaitReason(t, n, "roads", "has not evoked the callbacks that fill its queue")
	for range floods[0].Count - 1 {
		must(slow.Next())
	}
	check(t, <-sent)
}

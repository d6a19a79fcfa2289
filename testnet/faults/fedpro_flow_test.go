package faults

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/testnet"
)

func numberIn(t *testing.T, path, pattern string) int {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	found := regexp.MustCompile(pattern).FindSubmatch(text)
	if found == nil {
		t.Fatalf("%s has no %s", path, pattern)
	}
	n, err := strconv.Atoi(string(found[1]))
	check(t, err)
	return n
}

func peakResident(t *testing.T, n *testnet.Node) int {
	return numberIn(t, fmt.Sprintf("/proc/%d/status", n.PID()), `VmHWM:\s*(\d+) kB`) << 10
}

// The receiver's node is killed, so another takes the backlog over from the second copy of its journal.
func TestABacklogInTimeStampOrderTakesLittleMoreThanItsSize(t *testing.T) {
	long(t)
	if build, _ := debug.ReadBuildInfo(); runtime.GOOS != "linux" || slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("it reads /proc, and the race detector takes memory of its own")
	}
	l, addrs := startFedProLab(t, 3, trusting...)
	receiver, sender := l.joinClient(fedprotest.NewProxy(t, addrs[2], addrs[1]).Addr), l.joinClient(addrs[0])
	check(t, receiver.DoAll("subscribe_interaction_class Signal", "enable_time_constrained"))
	check(t, sender.DoAll("publish_interaction_class Signal", "enable_time_regulation 1"))
	for _, f := range []fedprotest.Federate{receiver, sender} {
		_, err := f.Next()
		check(t, err)
	}
	flood := fedprotest.Flood{Count: testmode.Pick(3750, 3750, 52_000), Size: 20_000, InFlight: 100, Stamp: 5}
	backlog, home, heir := flood.Count*flood.Size, l.Nodes()[2], l.Nodes()[1]
	idle := map[*testnet.Node]int{home: peakResident(t, home), heir: peakResident(t, heir)}
	wantSmall := func(n *testnet.Node) {
		grown := peakResident(t, n) - idle[n]
		t.Logf("%d MB take %d MB on %s, beside %d MB when idle", backlog/1e6, grown/1e6, n.Name(), idle[n]/1e6)
		if grown > 3*backlog {
			t.Error("that is more than three times as much")
		}
	}
	check(t, flood.Send(sender))
	check(t, sender.DoAll("query_galt", "register_federation_synchronization_point sent")) // which comes after them
	_, err := receiver.Next()
	check(t, err)
	wantSmall(home)
	check(t, home.Kill())
	check(t, errors.Join(sender.DoAll("time_advance_request 9"), receiver.DoAll("time_advance_request 5"), flood.Hear(receiver, nil)))
	wantSmall(heir)
}

func TestTheManualsSettingsLetASenderAtFullSpeedResume(t *testing.T) {
	long(t)
	l, addrs := startFedProLab(t, 3, trusting...)
	receiver, sender := l.joinClient(addrs[0]), l.joinClient(fedprotest.NewProxy(t, addrs[2], addrs[1]).Addr)
	check(t, errors.Join(receiver.DoAll("subscribe_interaction_class Horn"), sender.DoAll("publish_interaction_class Horn")))
	sender.Keep(numberIn(t, "../../docs/fedpro.md", `asyncUpdates=true,messageQueue\.size=(\d+)`))
	count := testmode.Pick(30_000, 30_000, 2_000_000)
	flood, sent := fedprotest.Flood{Count: count, InFlight: count}, make(chan error, 1)
	go func() { sent <- flood.Send(sender) }()
	check(t, errors.Join(flood.Hear(receiver, func(i int) {
		if i == count/10 {
			check(t, l.Nodes()[2].Suspend())
			time.Sleep(300 * time.Millisecond) // the sockets fill
			check(t, l.Nodes()[2].Kill())
		}
	}), <-sent))
}

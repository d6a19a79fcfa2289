package traffic_test

import (
	"bufio"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/p2pfed/p2pfed/node"
)

func TestATapHearsFederatesInAChildProcess(t *testing.T) {
	t.Parallel()
	l := startLab(t, 1, time.Minute)
	run := l.submit("", "{"+endlessTraffic)
	lines, w := io.Pipe()
	defer lines.Close()
	go func() { w.CloseWithError(l.Tap(l.ctx, node.Tap{Of: run}, w)) }()
	in := bufio.NewScanner(lines)
	for in.Scan() {
		if strings.Contains(in.Text(), `"kind":"update"`) && strings.Contains(in.Text(), "Plate") {
			return
		}
	}
	t.Errorf("the tap has ended without an update: %v", in.Err())
}

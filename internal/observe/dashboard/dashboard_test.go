package dashboard

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
)

func TestATicketWorksOnceAndNotForLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tickets Tickets
		first, second := tickets.Issue(), tickets.Issue()
		if tickets.Redeem("") || !tickets.Redeem(first) || tickets.Redeem(first) {
			t.Error("a ticket does not work exactly once")
		}
		time.Sleep(ticketLife)
		if tickets.Redeem(second) {
			t.Error("an old ticket works")
		}
	})
}

func TestASampleIsBoundedOrderedAndFair(t *testing.T) {
	for _, c := range []struct{ lines, padding, want int }{{0, 0, 0}, {10, 0, 10}, {100_000, 0, maxRecords}, {40, 1 << 20, 7}} {
		var text strings.Builder
		for i := range c.lines {
			fmt.Fprintf(&text, "%d%s\n", i, strings.Repeat(" ", c.padding))
		}
		s := NewSample()
		if _, err := io.CopyBuffer(s, iotest.HalfReader(strings.NewReader(text.String())), make([]byte, 1001)); err != nil {
			t.Fatal(err)
		}
		records, last, odd, late := s.Records(), -1, 0, 0
		for _, r := range records {
			var n int
			if err := json.Unmarshal(r, &n); err != nil || n <= last {
				t.Fatalf("%.20q follows %d: %v", r, last, err)
			}
			last, odd, late = n, odd+n%2, late+2*n/c.lines
		}
		if len(records) != c.want || c.want == maxRecords && (min(odd, late) < 1800 || max(odd, late) > 2200) {
			t.Errorf("of %d lines it has %d, want %d; %d are odd, and %d in the second half", c.lines, len(records), c.want, odd, late)
		}
	}
}

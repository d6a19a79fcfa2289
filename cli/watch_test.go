package cli

import (
	"strings"
	"testing"
)

func TestRedrawFitsTheScreenAndKeepsTextPlain(t *testing.T) {
	var screen strings.Builder
	if err := redraw(&screen, "é abcdefghijklmnopqrstuvwxyz\n\x1b[2J\n4\n5\n6\n", 21, 6); err != nil {
		t.Fatal(err)
	}
	const want = "\x1b[Hé \x1b[K\nabcdefghijklmnopqrst\x1b[K\nuvwxyz\x1b[K\n\\u001b[2J\x1b[K\nand 3 more lines\x1b[K\n\x1b[J"
	if screen.String() != want {
		t.Errorf("got %q, want %q", screen.String(), want)
	}
}

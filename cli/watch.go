package cli

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/p2pfed/p2pfed/node"
)

const (
	redrawEvery = 500 * time.Millisecond
	// Without a terminal, a status is printed this often, if it has changed.
	reprintEvery = time.Second
)

// watchStatus shows the status until it is interrupted, which is its normal end. It outlasts a restart of the node.
func watchStatus(ctx context.Context, data *folder, c *node.Client, get func(*node.Client) (node.Status, error), asJSON bool) error {
	every, last := reprintEvery, ""
	for {
		s, err := get(c)
		if err != nil {
			if again, dialing := data.dial(ctx); dialing == nil {
				c = again
				s, err = get(c)
			}
		}
		if ctx.Err() != nil {
			return nil
		}
		var text string
		if err != nil {
			text = oneLine(err.Error()) + "; waiting for it\n"
		} else {
			text = statusText(s)
		}
		heading := fmt.Sprintf("%s, as %s sees it\n\n", time.Now().Format(time.TimeOnly), oneLine(c.Info().Name))
		switch width, height := screenSize(os.Stdout); {
		case asJSON && err == nil:
			err = printJSON(s)
		case width > 0 && !asJSON:
			every, err = redrawEvery, redraw(rawStdout, heading+text, width, height)
		case text == last:
			err = nil
		case asJSON:
			_, err = io.WriteString(stderr, text)
		default:
			_, err = io.WriteString(stdout, heading+text+"\n")
		}
		last = text
		if err != nil && ctx.Err() == nil {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(every):
		}
	}
}

// screenSize is 0 unless f is a terminal that can be redrawn.
func screenSize(f *os.File) (width, height int) {
	width, height, err := term.GetSize(int(f.Fd()))
	if err != nil || height == 0 || os.Getenv("TERM") == "dumb" {
		return 0, 0
	}
	return width, height
}

// redraw writes over the screen from its top, without the flicker of clearing it, and leaves out what would scroll.
func redraw(w io.Writer, text string, width, height int) error {
	const home, clearLine, clearRest = "\x1b[H", "\x1b[K", "\x1b[J"
	var rows []string
	for line := range strings.Lines(escape(text, "\n")) {
		runes := []rune(strings.TrimSuffix(line, "\n"))
		for room := max(1, width-1); len(runes) > room; {
			row := string(runes[:room])
			if space := strings.LastIndexByte(row, ' '); space > 0 {
				row = row[:space+1]
			}
			rows, runes = append(rows, row), runes[utf8.RuneCountInString(row):]
		}
		rows = append(rows, string(runes))
	}
	if room := max(2, height-1); len(rows) > room {
		rows = append(rows[:room-1], "and "+counted(len(rows)-room+1, "more line"))
	}
	_, err := io.WriteString(w, home+strings.Join(rows, clearLine+"\n")+clearLine+"\n"+clearRest)
	return err
}

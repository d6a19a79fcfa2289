package folder

import (
	"crypto/rand"
	"fmt"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxName = 63

// CheckName refuses what cannot be a node's name.
func CheckName(name string) error {
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	if name == "" || utf8.RuneCountInString(name) > maxName || !utf8.ValidString(name) ||
		strings.ContainsFunc(name, unprintable) || strings.TrimSpace(name) != name {
		return fmt.Errorf("%.80q cannot be a node's name; use up to %d printable characters, with no space at either end", name, maxName)
	}
	return nil
}

// defaultName adds a part of the peer ID, since one host may run several nodes.
func defaultName(peer string) string {
	host, _ := os.Hostname()
	host, _, _ = strings.Cut(host, ".")
	suffix := "-" + strings.ToLower(peer[len(peer)-4:])
	if host == "" || CheckName(host+suffix) != nil {
		host = "node"
	}
	return host + suffix
}

// RandomID returns one of 50 bits, for a pool or a run.
func RandomID() string { return strings.ToLower(rand.Text()[:10]) }

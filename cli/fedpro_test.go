package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestPasswordFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password.txt")
	for _, c := range []struct{ content, password, refusal string }{
		{content: "sé\n", password: "sé"},
		{content: "\ufeffsé\r\n", password: "sé"},
		{content: "\xff\xfes\x00\xe9\x00\r\x00\n\x00", password: "sé"},
		{content: "s\xe9\n", refusal: "save the file as UTF-8"},
		{content: "s\x00e\x00", refusal: "UTF-16 without a byte-order mark"},
		{content: " \n", refusal: "empty or too long"},
		{content: strings.Repeat("s", maxPassword+1), refusal: "empty or too long"},
	} {
		if err := os.WriteFile(path, []byte(c.content), 0o600); err != nil {
			t.Fatal(err)
		}
		password, err := readPassword(path)
		if password != c.password || (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%.20q gives %q, %v; want %q, %q", c.content, password, err, c.password, c.refusal)
		}
	}
}

package checkpoint

import (
	"strings"
	"testing"

	"github.com/p2pfed/p2pfed/internal/base/cid"
	"github.com/p2pfed/p2pfed/internal/pool"
)

// What users have stored has these forms. A change needs a new format, and code that reads the old one.
func TestStoredFormsDoNotChange(t *testing.T) {
	a, b := strings.Repeat("a", len(cid.CID{})), strings.Repeat("b", len(cid.CID{}))
	nameA, nameB := cid.CID([]byte(a)), cid.CID([]byte(b))
	s := slot{Federation: 10, Round: pool.Round{Epoch: 11, Number: 12}, Federate: 13, Manifest: nameA}
	for what, c := range map[string]struct{ got, want string }{
		"a block's key": {blockKey(nameA), "block/" + a},
		"a page":        {string(encodePage([]cid.CID{nameA, nameB})), a + b},
		"a manifest":    {string(manifest{state: []cid.CID{nameA}, records: []cid.CID{nameB}}.encode()), "\x01\x20" + a + "\x20" + b},
		"a pin's key":   {s.key(), "pin/a/b/c/d"},
		"a pin":         {string(encode(s)), `{"federation":10,"round":{"epoch":11,"number":12},"federate":13,"manifest":"` + nameA.String() + `"}`},
	} {
		if c.got != c.want {
			t.Errorf("%s is stored as %q, and was %q", what, c.got, c.want)
		}
	}
}

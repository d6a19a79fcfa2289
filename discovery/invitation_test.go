package discovery

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/p2pfed/p2pfed/internal/net/transport"
	"github.com/p2pfed/p2pfed/internal/pool"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func secret(n byte) []byte { return bytes.Repeat([]byte{n}, 32) }

func keyOf(t testing.TB, n byte) crypto.PrivKey {
	key, err := crypto.UnmarshalEd25519PrivateKey(ed25519.NewKeyFromSeed(secret(n)))
	check(t, err)
	return key
}

func peerID(t testing.TB, n byte) peer.ID {
	id, err := peer.IDFromPrivateKey(keyOf(t, n))
	check(t, err)
	return id
}

// sample is an invitation from member 1 of nine, of which member 2 is down. It is never dialled.
func sample(t testing.TB) Invitation {
	roster := &pool.Roster{Pool: "lab"}
	for n := byte(1); n < 10; n++ {
		m := &pool.Member{Peer: peerID(t, n).String(), Presence: pool.Up}
		m.Addrs = []string{fmt.Sprint("/ip4/127.0.0.1/tcp/", n), "/ip6/::1/udp/1/quic-v1"}
		roster.Members = append(roster.Members, m)
	}
	roster.Members[1].Presence = pool.Down
	return Invite(roster, peer.AddrInfo{ID: peerID(t, 1), Addrs: transport.Multiaddrs(roster.Members[0].Addrs)})
}

func sealed(body []byte) string {
	return invitationPrefix + invitationEncoding.EncodeToString(binary.BigEndian.AppendUint32(bytes.Clone(body), crc32.ChecksumIEEE(body)))
}

func bodyOf(t testing.TB, inv Invitation) []byte {
	b, err := invitationEncoding.DecodeString(strings.TrimPrefix(inv.String(), invitationPrefix))
	check(t, err)
	return b[:len(b)-4]
}

func TestAnInvitationNamesItsSenderAndOthersThatAreUp(t *testing.T) {
	var got []peer.ID
	for _, c := range sample(t).contacts {
		got = append(got, c.ID)
	}
	if want := []peer.ID{peerID(t, 1), peerID(t, 3), peerID(t, 4), peerID(t, 5), peerID(t, 6)}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAnInvitationSurvivesTheMail(t *testing.T) {
	want := sample(t)
	text := want.String()
	if !regexp.MustCompile(`^[a-z0-9]+$`).MatchString(text) {
		t.Errorf("%q is not one word", text)
	}
	for _, text := range []string{text, strings.ToUpper(text), " " + text[:70] + "\r\n  " + text[70:] + "\n"} {
		if got, err := ParseInvitation(text); err != nil || !reflect.DeepEqual(got, want) || got.Pool() != "lab" {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
}

func TestAMistypedInvitationIsNeverAnother(t *testing.T) {
	want := sample(t)
	text := want.String()
	for i := range len(text) {
		for _, wrong := range []string{text[:i], text[:i] + text[i+1:], text[:i] + "q" + text[i+1:], text[:i] + "0" + text[i:]} {
			if got, err := ParseInvitation(wrong); err == nil && !reflect.DeepEqual(got, want) {
				t.Fatalf("%q was accepted", wrong)
			}
		}
	}
}

func TestABadInvitationSaysWhatToDo(t *testing.T) {
	text, body := sample(t).String(), bodyOf(t, sample(t))
	for wrong, want := range map[string]string{
		"":                     "not an invitation",
		"/ip4/127.0.0.1/tcp/1": "not an invitation",
		text[:len(text)/2]:     "cut short or mistyped",
		sealed(body[:40]):      "cut short or mistyped",
		text + strings.Repeat("a", maxInvitation):                  "longer than",
		sealed(append([]byte{invitationVersion + 1}, body[1:]...)): "upgrade p2pfed",
	} {
		if _, err := ParseInvitation(wrong); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gave %v, want %q", wrong, err, want)
		}
	}
}

// It also supplies the checksum, which no fuzzer would find.
func FuzzInvitation(f *testing.F) {
	f.Add(bodyOf(f, sample(f)))
	f.Add([]byte(sample(f).String()))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, text := range []string{string(data), sealed(data)} {
			inv, err := ParseInvitation(text)
			if err != nil {
				continue
			}
			if again, err := ParseInvitation(inv.String()); err != nil || again.String() != inv.String() {
				t.Errorf("%q does not survive a round trip: %v", text, err)
			}
		}
	})
}

package fedpro_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"testing"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/node"
)

func TestATapHearsClientsAndAttachedFederates(t *testing.T) {
	t.Parallel()
	ctx, federation := patient(t), federationName()
	from, to := io.Pipe()
	defer from.Close()
	go func() { to.CloseWithError(nodes[0].Tap(ctx, node.Tap{Of: federation, Wait: true}, to)) }()
	lines := bufio.NewReader(from)
	must(lines.ReadString('\n'))
	sees := func(want string) {
		t.Helper()
		if line := must(lines.ReadBytes('\n')); !bytes.Contains(line, []byte(want)) {
			t.Fatalf("got %.300s, want %s", line, want)
		}
	}

	// The client's journal gets a new base on the way, and then it moves, which replays that.
	proxy := fedprotest.NewProxy(t, addrs[1])
	client := join(t, fedprotest.TCP(proxy.Addr), federation)
	do(t, client, "publish_interaction_class Horn")
	for i, size := range []int{0, 9 << 20, 9 << 20, 1, 2, 3} {
		if i == 5 {
			proxy.Cut(addrs[2])
		}
		must(client.Result(client.Honk("x", size)))
		sees(fmt.Sprintf(`"class":"Signal.Horn","values":{},"undecoded":{"Volume":{"hex":"%x`, make([]byte, min(size, 8))))
	}

	rti := must(hla.Attach(ctx, hla.Attachment{Addrs: addrs[1:2]}))
	defer rti.Close()
	attached := must(rti.Join(ctx, hla.Config{Federation: federation, Name: "attached", Modules: []*fom.Module{must(fom.ReadFile(roads))}}))
	signals := must(hla.InteractionsOf[struct{ Value int64 }](attached, "Signal"))
	check(t, signals.Publish())
	check(t, signals.Send(ctx, struct{ Value int64 }{7}, hla.Untimed))
	check(t, attached.Resign(ctx, hla.NoAction))
	sees(`"federate":"attached","class":"Signal","values":{"Value":7}`)
	check(t, client.Terminate())
	if rest := must(io.ReadAll(lines)); len(rest) > 0 {
		t.Errorf("the tap ended with %.300s", rest)
	}
}

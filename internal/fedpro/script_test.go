package fedpro_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/base/testmode"
	"github.com/p2pfed/p2pfed/internal/fedpro/fedprotest"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// A script has one step on a line, in the notation of package fedprotest:
//
//	WHO CALL              the call succeeds
//	WHO CALL -> PATTERN   and has this result, or none for ()
//	WHO CALL ! NAME       the call raises this exception
//	WHO <- PATTERN        this is the next callback
//	include FILE
//	integer               times are integers from here on
//
// WHO is one or more letters, each a client on a node of its own. FED is the
// federation's name and FOM its module. No callback may be left at the end.
type script struct {
	t        *testing.T
	words    *strings.Replacer
	notation fedprotest.Notation
	clients  map[rune]fedprotest.Federate
	proxies  map[rune]*fedprotest.Proxy
	// seen gets the names of the calls that succeed and of the callbacks.
	seen *sync.Map
	// restless has the client's session taken over by another node before every few steps.
	restless bool
	steps    int
}

func (s *script) play(file string) {
	for i, line := range strings.Split(string(must(os.ReadFile(file))), "\n") {
		switch who, step, _ := strings.Cut(s.words.Replace(line), " "); who {
		case "", "#":
		case "include":
			s.play(filepath.Join(filepath.Dir(file), step))
		case "integer":
			s.notation.Integer = true
		default:
			for _, name := range who {
				if got, ok := s.step(s.client(name), step); !ok {
					s.t.Fatalf("%s:%d: %c %s\ngot: %s", file, i+1, name, step, got)
				}
			}
		}
	}
}

func (s *script) client(name rune) fedprotest.Federate {
	if s.proxies[name] == nil {
		s.proxies[name] = fedprotest.NewProxy(s.t, addrs[int(name-'a')%len(addrs)])
		s.clients[name] = fedprotest.Federate{Client: dial(s.t, fedprotest.TCP(s.proxies[name].Addr)).Client, Notation: &s.notation}
	} else if s.steps++; s.restless && s.steps > 12 && s.steps%4 == 0 {
		s.proxies[name].Cut(addrs[s.steps/4%len(addrs)])
	}
	return s.clients[name]
}

func (s *script) step(f fedprotest.Federate, step string) (got string, ok bool) {
	if pattern, ok := strings.CutPrefix(step, "<- "); ok {
		got, err := f.Hear()
		if err != nil {
			return err.Error(), false
		}
		words := fedprotest.Words(got)
		s.seen.Store(words[0], true)
		return got, f.Match(words, fedprotest.Words(pattern))
	}
	step, exception, _ := strings.Cut(step, " ! ")
	step, pattern, matched := strings.Cut(step, " -> ")
	pattern = strings.TrimSuffix(pattern, "()")
	result, err := f.Do("%s", step)
	if err != nil {
		return err.Error(), exception != "" && fedprotest.NameOf(err) == exception
	}
	name, words := f.Show(result)
	s.seen.Store(name, true)
	return strings.Join(words, " "), exception == "" && name == fedprotest.Words(step)[0] && (!matched || f.Match(words, fedprotest.Words(pattern)))
}

func playScripts(t *testing.T, restless bool, seen *sync.Map) {
	for _, file := range must(filepath.Glob("testdata/*.script")) {
		if restless && slices.Contains([]string{"connect", "evolved", "save"}, strings.TrimSuffix(filepath.Base(file), ".script")) {
			continue // a session cannot move before it is admitted, and a move fails a save that is being stored
		}
		t.Run(filepath.Base(file), func(t *testing.T) {
			if restless && filepath.Base(file) != "objects.script" {
				testmode.Long(t)
			}
			t.Parallel()
			s := &script{
				t: t, words: strings.NewReplacer(" FED", " "+federationName(), " FOM", " "+roads, "[FOM", "["+roads), seen: seen, restless: restless,
				clients: map[rune]fedprotest.Federate{}, proxies: map[rune]*fedprotest.Proxy{},
			}
			s.play(file)
			s.restless = false
			for name, f := range s.clients {
				_, _ = f.Do("query_logical_time") // whatever it gives, earlier callbacks come first
				if f.Unread() > 0 {
					t.Errorf("%c has a further callback: %s", name, must(f.Hear()))
				}
			}
			for _, f := range s.clients {
				check(t, f.Terminate())
			}
		})
	}
}

func TestEveryCallAndCallback(t *testing.T) {
	t.Parallel()
	var seen sync.Map
	if !t.Run("scripts", func(t *testing.T) { playScripts(t, false, &seen) }) {
		return
	}
	seen.Store("connection_lost", true) // see TestAClientThatDoesNotReadHarmsOnlyItself
	for m, count := range map[proto.Message]int{&pb.Call{}: 178, &pb.Callback{}: 62} {
		fields := m.ProtoReflect().Descriptor().Fields()
		if fields.Len() != count {
			t.Errorf("%T has %d fields, want %d", m, fields.Len(), count)
		}
		for i := range fields.Len() {
			if _, ok := seen.Load(string(fields.Get(i).Name())); !ok {
				t.Errorf("no script has %s", fields.Get(i).Name())
			}
		}
	}
}

func TestEveryServiceIsTheSameAfterATakeover(t *testing.T) {
	t.Parallel()
	playScripts(t, true, &sync.Map{})
}

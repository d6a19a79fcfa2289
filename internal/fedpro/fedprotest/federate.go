package fedprotest

import (
	"fmt"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/p2pfed/p2pfed/internal/fedpro/frame"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// Federate is a client that speaks in a notation.
type Federate struct {
	*Client
	*Notation
}

// Begin makes a call, and returns its number.
func (f Federate) Begin(format string, args ...any) uint32 {
	return f.Send(frame.Call, must(proto.Marshal(f.Call(fmt.Sprintf(format, args...)))))
}

// Do makes a call, and waits for its result.
func (f Federate) Do(format string, args ...any) (*pb.Result, error) {
	return f.Result(f.Begin(format, args...))
}

// DoAll makes calls until one fails. One that ends in " as NAME" gives the handle that it returns that name.
func (f Federate) DoAll(calls ...string) error {
	for _, call := range calls {
		call, name, named := strings.Cut(call, " as ")
		result, err := f.Do("%s", call)
		if err != nil {
			return fmt.Errorf("%.200s: %w", call, err)
		} else if named {
			_, words := f.Show(result)
			f.Bind(name, f.handle(words[0]))
		}
	}
	return nil
}

// Hear returns the next callback in words.
func (f Federate) Hear() (string, error) {
	callback, err := f.Next()
	if err != nil {
		return "", err
	}
	name, words := f.Show(callback)
	return strings.Join(append([]string{name}, words...), " "), nil
}

// Match compares words with a pattern. There * is any word, ... is any further
// words, and =NAME is a handle that gets that name.
func (n *Notation) Match(words, pattern []string) bool {
	for i, want := range pattern {
		switch name, binds := strings.CutPrefix(want, "="); {
		case want == "...":
			return true
		case i >= len(words):
			return false
		case binds && n.handle(words[i]) != nil:
			n.Bind(name, n.handle(words[i]))
		case want != "*" && name != words[i] && n.name(n.handle(name)) != words[i]:
			return false
		}
	}
	return len(words) == len(pattern)
}

package taps

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/p2pfed/p2pfed/internal/base/invalid"
	"github.com/p2pfed/p2pfed/internal/pool"
	"github.com/p2pfed/p2pfed/lrc/hosting"
	"github.com/p2pfed/p2pfed/lrc/tap"
)

// findSubject returns the part of a tap's configuration that says what it listens to.
// Of is the name of a federation or the ID of a run, or empty if there is only one.
func findSubject(s *pool.State, of string, wait bool) (_ tap.Config, err error) {
	choices := tappable(s)
	if of == "" && len(choices) == 1 {
		of = choices[0]
	}
	run := s.Run(of)
	if _, ended := s.Lookup(of); ended { // it may be archived
		run = &pool.Run{ID: of, End: &pool.End{}}
	}
	switch {
	case s.Registry.Execution(of) != nil, run == nil && wait:
		return tap.Config{Subject: hosting.Subject{Federation: of}, Wait: wait}, nil
	case run != nil:
		return tapOfRun(s, run)
	}
	for i, name := range choices {
		choices[i] = strconv.Quote(name)
	}
	switch list := strings.Join(choices, ", "); {
	case of == "" && list == "":
		err = errors.New("the pool has no federation, and no run that publishes; to wait for a federation, name it and give --wait")
	case of == "":
		err = fmt.Errorf("name a federation or a run; the pool has %s", list)
	case list == "":
		err = fmt.Errorf("the pool has no federation or run %.80q; to wait for that federation, give --wait", of)
	default:
		err = fmt.Errorf("the pool has no federation or run %.80q; name one of %s, or wait for that federation with --wait", of, list)
	}
	return tap.Config{}, invalid.Mark(err)
}

// tappable lists the federations, and the runs that publish only among their own
// entities. Federations that all have left count only if there is nothing else.
func tappable(s *pool.State) (names []string) {
	var empty []string
	for _, x := range s.Registry.Executions {
		if len(x.Members) > 0 {
			names = append(names, x.Name)
		} else {
			empty = append(empty, x.Name)
		}
	}
	for _, run := range s.Submitted() {
		if cfg, err := tapOfRun(s, run); err == nil && s.Registry.Execution(cfg.Subject.Federation) == nil {
			names = append(names, run.ID)
		}
	}
	if len(names) == 0 {
		return empty
	}
	return names
}

func tapOfRun(s *pool.State, run *pool.Run) (tap.Config, error) {
	var obstacle string
	switch p := run.Plan; {
	case run.End != nil:
		obstacle = "has ended, and a tap sees only what is sent while it listens; p2pfed results gives its records"
	case p.Latency == 0:
		obstacle = "has no model with FOM classes, so it sends no updates or interactions; p2pfed results gives its records"
	case run.Tree != nil:
		obstacle = "clones, and a tap follows only one history; start one scenario with --choose, or name one of its federations"
	case p.Federation != nil:
		name := p.Federation.Name
		return tap.Config{Subject: hosting.Subject{Federation: name}, Run: run.ID, Wait: s.Registry.Execution(name) == nil}, nil
	default:
		return tap.Config{Subject: hosting.Subject{Run: run.ID}, Run: run.ID}, nil
	}
	return tap.Config{}, invalid.Errorf("the run %s %s", run.ID, obstacle)
}

// Package intervals keeps a set of numbers as its runs of consecutive ones.
package intervals

import (
	"encoding/json"
	"slices"
	"sort"
)

// Set takes memory for each gap, not for each number. The zero value is empty.
type Set struct {
	runs []run // in order, and never adjacent
}

type run struct{ first, last uint64 }

// find returns the place of the first run that does not end before n, and whether it holds n.
func (s *Set) find(n uint64) (int, bool) {
	i := sort.Search(len(s.runs), func(i int) bool { return s.runs[i].last >= n })
	return i, i < len(s.runs) && s.runs[i].first <= n
}

// Has reports whether n is in the set.
func (s *Set) Has(n uint64) bool {
	_, has := s.find(n)
	return has
}

// Add puts n into the set.
func (s *Set) Add(n uint64) {
	i, has := s.find(n)
	follows, precedes := i > 0 && s.runs[i-1].last+1 == n, i < len(s.runs) && s.runs[i].first-1 == n
	switch {
	case has:
	case follows && precedes:
		s.runs[i-1].last = s.runs[i].last
		s.runs = slices.Delete(s.runs, i, i+1)
	case follows:
		s.runs[i-1].last = n
	case precedes:
		s.runs[i].first = n
	default:
		s.runs = slices.Insert(s.runs, i, run{n, n})
	}
}

// Remove takes n out of the set.
func (s *Set) Remove(n uint64) {
	i, has := s.find(n)
	if !has {
		return
	}
	var rest []run
	if r := s.runs[i]; r.first < n {
		rest = append(rest, run{r.first, n - 1})
	}
	if r := s.runs[i]; n < r.last {
		rest = append(rest, run{n + 1, r.last})
	}
	s.runs = slices.Replace(s.runs, i, i+1, rest...)
}

type stored struct {
	Runs [][2]uint64
}

// MarshalJSON writes the runs.
func (s Set) MarshalJSON() ([]byte, error) {
	var all stored
	for _, r := range s.runs {
		all.Runs = append(all.Runs, [2]uint64{r.first, r.last})
	}
	return json.Marshal(all)
}

// UnmarshalJSON reads what MarshalJSON wrote, or a list of numbers, as format 1 of a checkpoint has.
func (s *Set) UnmarshalJSON(data []byte) error {
	s.runs = nil
	if data[0] == '[' {
		var numbers []uint64
		err := json.Unmarshal(data, &numbers)
		slices.Sort(numbers)
		for _, n := range numbers {
			s.Add(n)
		}
		return err
	}
	var all stored
	err := json.Unmarshal(data, &all)
	for _, r := range all.Runs {
		s.runs = append(s.runs, run{r[0], r[1]})
	}
	return err
}

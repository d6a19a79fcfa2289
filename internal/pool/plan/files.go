package plan

import (
	"fmt"
	"time"

	"github.com/p2pfed/p2pfed/internal/base/cid"
)

// File is code or data, under the name that the scenario gives it.
type File struct {
	Name string  `json:"name"`
	CID  cid.CID `json:"cid"`
	Size int     `json:"size"`
}

// Caps limit each instance of foreign code.
type Caps struct {
	Memory    int64         `json:"memory"`
	EventTime time.Duration `json:"event_time"`
}

// Overtime says what a guest has done, to follow the words "entity N at time T".
func (c Caps) Overtime() string {
	return fmt.Sprintf("took more than %v, its cap for one event; mend the model, or raise guests.event_time", c.EventTime)
}

// Overfull is Overtime for memory.
func (c Caps) Overfull() string {
	return fmt.Sprintf("needed more than %d MiB, its cap on memory; mend the model, or raise guests.memory", c.Memory>>20)
}

// Split takes the run's concatenated files apart, and checks each against its CID.
func (p *Plan) Split(data []byte) (map[string][]byte, error) {
	files := map[string][]byte{}
	for _, f := range p.Files {
		if uint(f.Size) > uint(len(data)) || cid.Of(data[:f.Size]) != f.CID {
			return nil, fmt.Errorf("the file %q is not the one that was submitted", f.Name)
		}
		files[f.Name], data = data[:f.Size:f.Size], data[f.Size:]
	}
	return files, nil
}

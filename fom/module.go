package fom

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/p2pfed/p2pfed/internal/fom/omt"
)

// Module is what one file declares, without its prose.
type Module struct {
	declared *omt.Module
	content  [sha256.Size]byte // equal for modules that declare the same
}

func newModule(declared *omt.Module, err error) (*Module, error) {
	if err != nil {
		return nil, err
	}
	return &Module{declared, sha256.Sum256(declared.Content())}, nil
}

// Parse reads a module in any format, and opens nothing that it refers to. The
// text is UTF-8, UTF-16 with a byte-order mark, or in the encoding that its XML
// declaration names. An error starts with name and the line. Faults that depend
// on other modules, such as an undefined data type, are left to [Merge].
func Parse(name string, data []byte) (*Module, error) { return newModule(omt.Read(name, data)) }

// ReadFile is [Parse] for a file. If the file cannot be read, the error wraps
// an *[fs.PathError].
func ReadFile(path string) (*Module, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; check the path", err)
	} else if err != nil {
		return nil, fmt.Errorf("%w; check the path and its permissions", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, omt.MaxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("%w; give a readable XML or FED file", err)
	}
	return Parse(path, data)
}

// UnmarshalModule reads what [Module.MarshalBinary] wrote, in this or an
// earlier version. It checks the bytes as strictly as a file.
func UnmarshalModule(data []byte) (*Module, error) { return newModule(omt.Unmarshal(data)) }

// MarshalBinary returns a compact, versioned form for storage. It never fails.
func (m *Module) MarshalBinary() ([]byte, error) { return m.declared.Marshal(), nil }

// Name returns the name or path that the module was read under.
func (m *Module) Name() string { return m.declared.Name }

// Format returns "1516-2025-XML", "1516-2010-XML", "1516-2000-XML" or "HLA-1.3-FED".
func (m *Module) Format() string { return m.declared.Format.String() }

// XML prints the declarations: in the form of 1516-2025 if the module has that
// format, and otherwise of 1516-2010.
func (m *Module) XML() []byte { return m.declared.XML() }

// Counts says how much a module declares, roots and scaffolding included.
type Counts struct {
	ObjectClasses      int `json:"object_classes"`
	Attributes         int `json:"attributes"`
	InteractionClasses int `json:"interaction_classes"`
	Parameters         int `json:"parameters"`
}

// Counts counts the module's own declarations.
func (m *Module) Counts() Counts {
	members := func(classes []omt.Class) (n int) {
		for _, c := range classes {
			n += len(c.Members)
		}
		return n
	}
	d := m.declared
	return Counts{len(d.Objects), members(d.Objects), len(d.Interactions), members(d.Interactions)}
}

package ambassador

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/p2pfed/p2pfed/fom"
	"github.com/p2pfed/p2pfed/hla"
	"github.com/p2pfed/p2pfed/internal/fedpro/pb"
)

// Limits of the modules in one call. Package fom has its own for each.
const (
	maxModules  = 1024
	maxUnpacked = 64 << 20
)

// unpacker reads the modules of one call.
type unpacker struct {
	modules []*fom.Module
	size    int
}

func modulesOf(list []*pb.Module, mim *pb.Module) ([]*fom.Module, error) {
	var u unpacker
	switch {
	case len(list) > maxModules:
		return nil, raise(errErrorReadingFOM, "the call has %d modules, and the limit is %d", len(list), maxModules)
	case mim.GetUrl() == "HLAstandardMIM":
		return nil, raise(errDesignatorIsHLAstandardMIM, "every federation has it; leave it out")
	case mim != nil:
		if err := u.add(mim, errCouldNotOpenMIM, errErrorReadingMIM); err != nil {
			return nil, err
		}
	}
	for _, m := range list {
		if err := u.add(m, errCouldNotOpenFOM, errErrorReadingFOM); err != nil {
			return nil, err
		}
	}
	return u.modules, nil
}

func (u *unpacker) add(m *pb.Module, unopened, unread hla.Exception) (err error) {
	file := m.GetFile()
	if packed, ok := m.GetForm().(*pb.Module_Zip); ok {
		if file, err = unzip(packed.Zip, maxUnpacked-u.size); err != nil {
			return raise(unread, "a compressed module cannot be unpacked: %v", err)
		}
	} else if file == nil {
		return raise(unopened, "the client has not found %.200q, and a node opens no file or URL for it; give the path of a file on the federate's machine", m.GetUrl())
	}
	u.size += len(file.Content)
	if u.size > maxUnpacked {
		return raise(unread, "the modules have more than %d MiB, which is the limit", maxUnpacked>>20)
	}
	module, err := fom.Parse(fmt.Sprintf("%.200s", file.Name), file.Content)
	if err != nil {
		return raise(unread, "%v", err)
	}
	u.modules = append(u.modules, module)
	return nil
}

// unzip stops once the content is over the limit.
func unzip(data []byte, limit int) (*pb.File, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // its name is only for messages
		return nil, err
	} else if len(archive.File) != 1 {
		return nil, fmt.Errorf("it has %d files, and must have one", len(archive.File))
	}
	entry, err := archive.File[0].Open()
	if err != nil {
		return nil, err
	}
	defer entry.Close()
	content, err := io.ReadAll(io.LimitReader(entry, int64(limit)+1))
	return &pb.File{Name: archive.File[0].Name, Content: content}, err
}

//go:build !wasm

package modelabi

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"regexp"
	"sync"
)

// programID identifies the running executable. A model asks for it as it is made,
// which is at the program's start, before a rebuild can have replaced the file.
var programID = sync.OnceValue(func() string {
	file, err := os.Open("/proc/self/exe") // even if it has been replaced
	if err != nil {
		path, _ := os.Executable() // without it, Open fails
		file, err = os.Open(path)
	}
	if err == nil {
		defer file.Close()
		if id, err := identify(file); err == nil {
			return id
		}
	}
	return rand.Text() // so it equals no other process
})

// headSize is the part of an executable in which the linker puts its build ID.
const headSize = 64 << 10

// identify uses the go command's build ID, which is a hash of all that went into
// the program. If that has been left out or replaced, it reads the whole file.
func identify(file *os.File) (string, error) {
	info, err := file.Stat()
	if err != nil {
		return "", err
	}
	head, err := io.ReadAll(io.LimitReader(file, headSize))
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	// The first form is ELF's note, and the second that of other systems.
	if id := regexp.MustCompile(`(Go\x00\x00|Go build ID: ")[\w-]{20}(/[\w-]{20}){3}`).Find(head); id != nil {
		hash.Write(fmt.Appendf(id, " %d", info.Size()))
	} else {
		hash.Write(head)
		_, err = io.Copy(hash, file)
	}
	return fmt.Sprintf("%.8x", hash.Sum(nil)), err
}

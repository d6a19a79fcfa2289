//go:build wasip1

package guest

import (
	"unsafe"

	"github.com/p2pfed/p2pfed/internal/guest/wasmguest"
	"github.com/p2pfed/p2pfed/internal/model/modelabi"
)

//go:wasmimport p2pfed exchange
//go:noescape
func exchange(out unsafe.Pointer, outLen uint32, in unsafe.Pointer, inCap uint32) (inLen uint32)

func serve(models modelabi.Catalog, mistake error) {
	in := make([]byte, 4<<10)
	wasmguest.Serve(func(out []byte) []byte {
		for {
			n := int(exchange(unsafe.Pointer(unsafe.SliceData(out)), uint32(len(out)), unsafe.Pointer(&in[0]), uint32(len(in))))
			if n <= len(in) {
				return in[:n]
			}
			in, out = make([]byte, n+n/8), nil
		}
	}, models, mistake)
}

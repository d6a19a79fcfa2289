package durable

import (
	"os"
	"path/filepath"
	"strings"
	"unsafe"

	"golang.org/x/sys/windows"
)

// errNoDirSync is the answer of a file system that cannot sync a folder.
const errNoDirSync = windows.ERROR_INVALID_FUNCTION

var systemFaults = []fault{
	{windows.ERROR_DISK_FULL, makeRoom},
	{windows.ERROR_HANDLE_DISK_FULL, makeRoom},
	{windows.ERROR_ACCESS_DENIED, checkPermissions},
	{windows.ERROR_WRITE_PROTECT, makeWritable},
	{windows.ERROR_SHARING_VIOLATION, "another program has the file open; end it, or exclude the folder from its scans"},
	{windows.ERROR_NOT_ENOUGH_MEMORY, freeMemory},
	{windows.ERROR_COMMITMENT_LIMIT, freeMemory},
	{windows.ERROR_CRC, checkDisk},
	{windows.ERROR_IO_DEVICE, checkDisk},
}

// openDir asks for the right to write, which FlushFileBuffers needs.
func openDir(dir string) (*os.File, error) {
	name, err := windows.UTF16PtrFromString(dir)
	if err != nil {
		return nil, err
	}
	const shared = windows.FILE_SHARE_READ | windows.FILE_SHARE_WRITE | windows.FILE_SHARE_DELETE
	handle, err := windows.CreateFile(name, windows.GENERIC_WRITE, shared, nil, windows.OPEN_EXISTING, windows.FILE_FLAG_BACKUP_SEMANTICS, 0)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: dir, Err: err}
	}
	return os.NewFile(uintptr(handle), dir), nil
}

var getMappedFileName = windows.NewLazySystemDLL("kernel32.dll").NewProc("K32GetMappedFileNameW")

// flushViews hands the changed pages of a file to the file system; FlushFileBuffers
// alone leaves them in memory. The views' owner does not give their addresses,
// so it looks through this process's address space.
func flushViews(path string) error {
	const memMapped = 0x40000
	// Windows names a view's file by its device. A namesake in another folder is flushed too.
	suffix := `\` + strings.ToLower(filepath.Base(path))
	name := make([]uint16, windows.MAX_LONG_PATH)
	isView := func(address uintptr) bool {
		n, _, _ := getMappedFileName.Call(uintptr(windows.CurrentProcess()), address, uintptr(unsafe.Pointer(&name[0])), uintptr(len(name)))
		return strings.HasSuffix(strings.ToLower(windows.UTF16ToString(name[:n])), suffix)
	}
	var region windows.MemoryBasicInformation
	for at := uintptr(0); windows.VirtualQuery(at, &region, unsafe.Sizeof(region)) == nil; at = region.BaseAddress + region.RegionSize {
		if region.Type != memMapped || region.Protect != windows.PAGE_READWRITE || !isView(region.BaseAddress) {
			continue
		}
		// A namesake may have been unmapped meanwhile.
		if err := windows.FlushViewOfFile(region.BaseAddress, region.RegionSize); err != nil && isView(region.BaseAddress) {
			return &os.PathError{Op: "flush", Path: path, Err: err}
		}
	}
	return nil
}

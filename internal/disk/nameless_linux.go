package disk

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// openNameless needs a file system with O_TMPFILE, and /proc to link through.
func openNameless(folder *os.File, name string) (file *os.File, link func() error, ok bool) {
	dir := int(folder.Fd())
	fd, err := unix.Openat(dir, ".", unix.O_TMPFILE|unix.O_WRONLY|unix.O_CLOEXEC, uint32(Secret))
	if err != nil {
		return nil, nil, false
	}
	file, alias := os.NewFile(uintptr(fd), name), "/proc/self/fd/"+strconv.Itoa(fd)
	if _, err := os.Stat(alias); err != nil {
		_ = file.Close() // nothing was written
		return nil, nil, false
	}
	return file, func() error { return unix.Linkat(unix.AT_FDCWD, alias, dir, name, unix.AT_SYMLINK_FOLLOW) }, true
}

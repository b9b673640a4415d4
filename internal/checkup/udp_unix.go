//go:build unix

package checkup

import (
	"cmp"

	"golang.org/x/sys/unix"
)

func bufferSizes(fd uintptr) (receive, send int, _ error) {
	receive, errReceive := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
	send, errSend := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUF)
	return receive, send, cmp.Or(errReceive, errSend)
}

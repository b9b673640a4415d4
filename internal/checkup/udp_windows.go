package checkup

import (
	"cmp"

	"golang.org/x/sys/windows"
)

func bufferSizes(fd uintptr) (receive, send int, _ error) {
	receive, errReceive := windows.GetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_RCVBUF)
	send, errSend := windows.GetsockoptInt(windows.Handle(fd), windows.SOL_SOCKET, windows.SO_SNDBUF)
	return receive, send, cmp.Or(errReceive, errSend)
}

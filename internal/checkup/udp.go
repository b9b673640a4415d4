package checkup

import (
	"cmp"
	"fmt"
	"net"
	"runtime"

	"example.com/orthant/client"
)

// What quic-go asks for each way. It does not export the number.
const wantedBuffer = 7 << 20

// UDP asks for a socket's buffers as quic-go does, but without the privilege that lets root
// pass the system's limit: a server should not have that.
func UDP() client.Check {
	receive, send, err := grantedBuffers(wantedBuffer)
	if err != nil {
		return warning("udp", "", "cannot measure a socket's buffers: %v", err)
	}
	return judgeBuffers(receive, send)
}

func grantedBuffers(wanted int) (receive, send int, _ error) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, 0, err
	}
	defer conn.Close()
	_, _ = conn.SetReadBuffer(wanted), conn.SetWriteBuffer(wanted) // some systems refuse, and others grant less in silence
	socket, err := conn.SyscallConn()
	if err != nil {
		return 0, 0, err
	}
	var errSizes error
	err = socket.Control(func(fd uintptr) { receive, send, errSizes = bufferSizes(fd) })
	return receive, send, cmp.Or(err, errSizes)
}

func judgeBuffers(receive, send int) client.Check {
	got := fmt.Sprintf("a socket gets buffers of %d KiB to receive and %d KiB to send", receive>>10, send>>10)
	if min(receive, send) >= wantedBuffer {
		return fine("udp", "%s", got)
	}
	hint := map[string]string{
		"linux":   "on the host, run sysctl -w net.core.rmem_max=7500000 net.core.wmem_max=7500000",
		"darwin":  "run sysctl -w kern.ipc.maxsockbuf=8441037",
		"freebsd": "run sysctl -w kern.ipc.maxsockbuf=8441037",
	}[runtime.GOOS]
	return warning("udp", hint, "%s; below %d KiB, large transfers are slower", got, wantedBuffer>>10)
}

// Package udpsock makes a UDP socket cheaper for quic-go, where the system allows that.
//
// On Linux the kernel may join the packets of one sender into a single read, and no call is
// announced to Go's scheduler, since none can block. Nothing changes on the wire.
package udpsock

import "net"

// Tune returns conn, or what is to be read and written in its place. Closing either closes both.
func Tune(conn net.PacketConn) net.PacketConn {
	if udp, plain := conn.(*net.UDPConn); plain {
		return tune(udp)
	}
	return conn
}

//go:build !linux || !(amd64 || arm64)

package udpsock

import "net"

func tune(conn *net.UDPConn) net.PacketConn { return conn }

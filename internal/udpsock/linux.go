//go:build linux && (amd64 || arm64)

package udpsock

import (
	"encoding/binary"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strconv"
	"syscall"
	"unsafe"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	// The largest datagram, and so the most that the kernel joins.
	maxJoined = 64 << 10
	// As much as quic-go takes. The size of joined packets comes first, so it is never cut off.
	controlSize = 128
	// A connection drops what is past the 256 packets in its queue, so it gets a turn before that.
	packetsPerTurn = 128
)

// socket has one reader, and any number of writers.
type socket struct {
	*net.UDPConn
	raw  syscall.RawConn
	isV6 bool

	buffer  [maxJoined]byte
	control [controlSize]byte
	// Of the last read.
	rest        []byte // the packets that have not been handed on
	packetSize  int
	controlUsed int
	from        *net.UDPAddr
	fromRaw     unix.RawSockaddrInet6

	handedOn int
}

func tune(conn *net.UDPConn) net.PacketConn {
	raw, err := conn.SyscallConn()
	if err != nil {
		return conn
	}
	var family int
	var errOption error
	err = raw.Control(func(fd uintptr) {
		if family, errOption = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_DOMAIN); errOption == nil {
			errOption = unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_GRO, 1)
		}
	})
	if err != nil || errOption != nil {
		return conn
	}
	return &socket{UDPConn: conn, raw: raw, isV6: family == unix.AF_INET6}
}

// ReadBatch is how quic-go reads. It waits for one packet, and adds those that came with it.
func (s *socket) ReadBatch(messages []ipv4.Message, _ int) (count int, _ error) {
	if s.handedOn >= packetsPerTurn {
		s.handedOn = 0
		runtime.Gosched()
	}
	for len(s.rest) == 0 {
		if err := s.receive(); err != nil {
			return 0, err
		}
	}
	for ; count < len(messages) && len(s.rest) > 0; count++ {
		m, size := &messages[count], min(s.packetSize, len(s.rest))
		m.N, m.NN, m.Addr = copy(m.Buffers[0], s.rest[:size]), copy(m.OOB, s.control[:s.controlUsed]), s.from
		s.rest = s.rest[size:]
	}
	s.handedOn += count
	return count, nil
}

func (s *socket) receive() error {
	var from unix.RawSockaddrInet6
	header := headerOf(&from, s.buffer[:], s.control[:])
	size, err := transfer(s.raw.Read, unix.SYS_RECVMSG, "recvmsg", header)
	if err != nil {
		return &net.OpError{Op: "read", Net: "udp", Source: s.LocalAddr(), Err: err}
	}
	if s.from == nil || from != s.fromRaw {
		s.from, s.fromRaw = decodeAddress(&from), from
	}
	s.rest, s.packetSize, s.controlUsed = s.buffer[:size], size, int(header.Controllen) //nolint:gosec // the kernel only lowers it
	if s.controlUsed >= unix.SizeofCmsghdr {
		first, data, _, err := unix.ParseOneSocketControlMessage(s.control[:s.controlUsed])
		if err == nil && first.Level == unix.IPPROTO_UDP && first.Type == unix.UDP_GRO && len(data) == 4 {
			s.packetSize = max(int(binary.NativeEndian.Uint32(data)), 1)
		}
	}
	return nil
}

// WriteMsgUDP is how quic-go writes.
func (s *socket) WriteMsgUDP(packets, control []byte, to *net.UDPAddr) (n, controlSent int, err error) {
	address, known := s.encodeAddress(to.AddrPort())
	if !known || len(packets) == 0 {
		return s.UDPConn.WriteMsgUDP(packets, control, to)
	}
	if n, err = transfer(s.raw.Write, unix.SYS_SENDMSG, "sendmsg", headerOf(&address, packets, control)); err != nil {
		return 0, 0, &net.OpError{Op: "write", Net: "udp", Source: s.LocalAddr(), Addr: to, Err: err}
	}
	return n, len(control), nil
}

// headerOf takes an address of either family: that of IPv4 is the shorter, and starts alike.
func headerOf(address *unix.RawSockaddrInet6, data, control []byte) *unix.Msghdr {
	vector := &unix.Iovec{Base: &data[0], Len: uint64(len(data))}
	return &unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(address)), Namelen: unix.SizeofSockaddrInet6, //nolint:gosec // the kernel takes it as bytes
		Iov: vector, Iovlen: 1, Control: unsafe.SliceData(control), Controllen: uint64(len(control)), //nolint:gosec // likewise
	}
}

// transfer makes a system call once the socket is ready for it. An announced call that the
// kernel puts off has the runtime start another thread, which costs more than the call.
func transfer(whenReady func(func(uintptr) bool) error, call uintptr, name string, header *unix.Msghdr) (int, error) {
	var size uintptr
	var errno syscall.Errno
	err := whenReady(func(fd uintptr) bool {
		for errno = unix.EINTR; errno == unix.EINTR; {
			size, _, errno = unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(header)), unix.MSG_DONTWAIT) //nolint:gosec // the way to pass a pointer
		}
		return errno != unix.EAGAIN
	})
	if err == nil && errno != 0 {
		return 0, os.NewSyscallError(name, errno)
	}
	return int(size), err
}

// encodeAddress leaves the rare cases to package net: a zone, no address, or the wrong family.
func (s *socket) encodeAddress(to netip.AddrPort) (raw unix.RawSockaddrInet6, known bool) {
	ip := to.Addr().Unmap()
	switch raw.Port = swapPort(to.Port()); {
	case !ip.IsValid() || ip.IsUnspecified() || ip.Zone() != "" || !s.isV6 && !ip.Is4():
		return raw, false
	case s.isV6:
		raw.Family, raw.Addr = unix.AF_INET6, ip.As16()
	default:
		raw.Family, asV4(&raw).Addr = unix.AF_INET, ip.As4()
	}
	return raw, true
}

func decodeAddress(raw *unix.RawSockaddrInet6) *net.UDPAddr {
	ip := netip.AddrFrom16(raw.Addr)
	if raw.Family == unix.AF_INET {
		ip = netip.AddrFrom4(asV4(raw).Addr)
	} else if raw.Scope_id != 0 {
		ip = ip.WithZone(strconv.FormatUint(uint64(raw.Scope_id), 10)) // package net takes an index as it does a name
	}
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, swapPort(raw.Port)))
}

func asV4(raw *unix.RawSockaddrInet6) *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(raw)) //nolint:gosec // it is the shorter of the two
}

// swapPort goes between the machine's byte order and the network's.
func swapPort(port uint16) uint16 { return port<<8 | port>>8 }

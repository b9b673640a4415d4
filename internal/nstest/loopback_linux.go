package nstest

import (
	"encoding/binary"
	"fmt"

	"golang.org/x/sys/unix"
)

// Linux gives loopback this index in every namespace.
const loopbackIndex = 1

// raiseLoopback brings loopback up and routes IPv4 multicast to it. Doing so
// twice is harmless.
func raiseLoopback() error {
	const flags = unix.IFF_UP | unix.IFF_MULTICAST
	link := unix.IfInfomsg{Index: loopbackIndex, Flags: flags, Change: flags}
	if err := configure(unix.RTM_SETLINK, 0, link); err != nil {
		return fmt.Errorf("bring it up: %w", err)
	}
	type attribute struct {
		Length, Kind uint16
		Value        [4]byte
	}
	const length = unix.SizeofRtAttr + 4
	route := struct {
		unix.RtMsg
		Destination, Source, Device attribute
	}{
		unix.RtMsg{
			Family: unix.AF_INET, Dst_len: 4, Table: unix.RT_TABLE_MAIN,
			Protocol: unix.RTPROT_STATIC, Scope: unix.RT_SCOPE_LINK, Type: unix.RTN_UNICAST,
		},
		attribute{length, unix.RTA_DST, [4]byte{224, 0, 0, 0}},
		attribute{length, unix.RTA_PREFSRC, [4]byte{127, 0, 0, 1}},
		attribute{Length: length, Kind: unix.RTA_OIF},
	}
	binary.NativeEndian.PutUint32(route.Device.Value[:], loopbackIndex)
	if err := configure(unix.RTM_NEWROUTE, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, route); err != nil {
		return fmt.Errorf("route multicast: %w", err)
	}
	return nil
}

// configure sends the kernel one netlink request, and returns its verdict.
func configure(kind, flags uint16, body any) error {
	request, err := binary.Append(nil, binary.NativeEndian, unix.NlMsghdr{
		Len:   uint32(unix.SizeofNlMsghdr + binary.Size(body)), //nolint:gosec // a few dozen bytes
		Type:  kind,
		Flags: flags | unix.NLM_F_REQUEST | unix.NLM_F_ACK,
	})
	if err != nil {
		return err
	}
	if request, err = binary.Append(request, binary.NativeEndian, body); err != nil {
		return err
	}
	// The verdict is queued before the write returns, so the read need not wait.
	socket, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(socket) }()
	if err := unix.Sendto(socket, request, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return err
	}
	var reply [unix.SizeofNlMsghdr + unix.SizeofNlMsgerr]byte
	if _, err := unix.Read(socket, reply[:]); err != nil {
		return err
	}
	if negated := binary.NativeEndian.Uint32(reply[unix.SizeofNlMsghdr:]); negated != 0 {
		return unix.Errno(-negated)
	}
	return nil
}

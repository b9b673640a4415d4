package discovery

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"golang.org/x/net/ipv4"

	"example.com/orthant/internal/fault"
	"example.com/orthant/pki"
)

// Resolvers may take any lower hop limit as a sign that a packet was routed.
const unroutedTTL = 255

// Announce answers mDNS queries for this peer on the LAN until ctx ends, and then
// returns nil. cluster is the cluster's id as text, and hostPort the advertised
// address, an IP or a DNS name. It fails at once if it cannot listen. Any number
// of peers may announce on one host.
func Announce(ctx context.Context, cluster string, peer pki.Name, hostPort string) error {
	records, err := describe(cluster, peer, hostPort)
	if err != nil {
		return err
	}
	if err := announce(ctx, newResponder(records)); ctx.Err() == nil {
		return fault.Unavailable.Errorf("cannot listen for mDNS queries: %w", err)
	}
	return nil
}

// announce returns only with an error, which is the socket's closing if ctx ends.
func announce(ctx context.Context, r *responder) error {
	// Given a group, net binds the wildcard address and lets others share the port.
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(group))
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	l := listener{conn: ipv4.NewPacketConn(socket), joined: map[int]link{}}
	if err := l.conn.SetControlMessage(ipv4.FlagDst|ipv4.FlagInterface, true); err != nil {
		return err
	}
	if err := errors.Join(l.conn.SetTTL(unroutedTTL), l.conn.SetMulticastTTL(unroutedTTL)); err != nil {
		return err
	}
	if err := l.rescan(); err != nil {
		return err
	}
	for {
		if err := l.serve(r, time.Now().Add(rescanInterval)); !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		_ = l.rescan() // a network that has gone may come back
	}
}

// listener is a socket in the mDNS group.
type listener struct {
	conn   *ipv4.PacketConn
	joined map[int]link // by interface index
}

// rescan makes the socket's memberships follow the host's interfaces.
func (l listener) rescan() error {
	links, err := findLinks()
	if err != nil {
		return err
	}
	groupAddr := net.UDPAddrFromAddrPort(group)
	for index, old := range l.joined {
		if !slices.ContainsFunc(links, func(current link) bool { return current.nic.Index == index }) {
			_ = l.conn.LeaveGroup(&old.nic, groupAddr) // the system may have done so already
			delete(l.joined, index)
		}
	}
	return onAny(links, func(current link) error {
		if _, member := l.joined[current.nic.Index]; !member {
			if err := l.conn.JoinGroup(&current.nic, groupAddr); err != nil {
				return err
			}
		}
		l.joined[current.nic.Index] = current
		return nil
	})
}

// serve answers queries until a read fails, as it does at the deadline.
func (l listener) serve(r *responder, deadline time.Time) error {
	if err := l.conn.SetReadDeadline(deadline); err != nil {
		return err
	}
	buffer := make([]byte, maxDatagram)
	for {
		n, route, from, err := l.conn.ReadFrom(buffer)
		if err != nil {
			return err
		}
		if route == nil {
			continue
		}
		destination, _ := netip.AddrFromSlice(route.Dst)
		in := arrival{packet: buffer[:n], link: l.joined[route.IfIndex], from: senderOf(from), to: destination.Unmap()}
		if reply, to := r.respond(in, time.Now()); reply != nil {
			_ = in.link.send(l.conn, reply, to) // as good as lost: the host asks again
		}
	}
}

package discovery

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/net/ipv4"
)

// group is where mDNS listens. No router forwards what is sent to it.
var group = netip.MustParseAddrPort("224.0.0.251:5353")

// link is an interface on which mDNS is spoken.
type link struct {
	nic     net.Interface
	subnets []netip.Prefix // at least one, each with this host's address in it
}

// findLinks includes loopback, so that a host without a network finds its own
// peers, and leaves out tunnels, which are not the LAN.
func findLinks() ([]link, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	var links []link
	for _, nic := range interfaces {
		if nic.Flags&(net.FlagUp|net.FlagPointToPoint) != net.FlagUp || nic.Flags&(net.FlagMulticast|net.FlagLoopback) == 0 {
			continue
		}
		found := link{nic: nic}
		addresses, _ := nic.Addrs() // one that has just gone has none
		for _, address := range addresses {
			if subnet, err := netip.ParsePrefix(address.String()); err == nil && subnet.Addr().Is4() {
				found.subnets = append(found.subnets, subnet)
			}
		}
		if len(found.subnets) > 0 {
			links = append(links, found)
		}
	}
	if len(links) == 0 {
		return nil, errors.New("no interface has multicast and an IPv4 address")
	}
	return links, nil
}

// onAny tries action on every link, and fails only if it succeeds on none.
func onAny(links []link, action func(link) error) error {
	var failure error
	succeeded := false
	for _, l := range links {
		if err := action(l); err != nil {
			failure = cmp.Or(failure, fmt.Errorf("%s: %w", l.nic.Name, err))
		} else {
			succeeded = true
		}
	}
	if succeeded {
		return nil
	}
	return failure
}

func (l link) reaches(ip netip.Addr) bool {
	return slices.ContainsFunc(l.subnets, func(subnet netip.Prefix) bool { return subnet.Contains(ip) })
}

func (l link) isThisHost(ip netip.Addr) bool {
	return slices.ContainsFunc(l.subnets, func(subnet netip.Prefix) bool { return subnet.Addr() == ip })
}

func (l link) send(conn *ipv4.PacketConn, packet []byte, to netip.AddrPort) error {
	if err := conn.SetWriteDeadline(time.Now().Add(sendTimeout)); err != nil {
		return err
	}
	var source *ipv4.ControlMessage
	if to == group {
		if err := conn.SetMulticastInterface(&l.nic); err != nil {
			return err
		}
		// Left to itself, Linux sends on loopback from an address that is not loopback's.
		source = &ipv4.ControlMessage{IfIndex: l.nic.Index, Src: l.subnets[0].Addr().AsSlice()}
	}
	_, err := conn.WriteTo(packet, source, net.UDPAddrFromAddrPort(to))
	return err
}

// senderOf returns the zero value, which no link reaches, unless from is a UDP address.
func senderOf(from net.Addr) netip.AddrPort {
	udp, _ := from.(*net.UDPAddr)
	sender := udp.AddrPort()
	return netip.AddrPortFrom(sender.Addr().Unmap(), sender.Port())
}

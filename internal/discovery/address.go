package discovery

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"example.com/orthant/internal/fault"
)

const (
	maxLabel    = 63
	maxHostName = 253
)

// address is a well-formed HOST:PORT. It has either an ip or a name.
type address struct {
	ip   netip.Addr
	name string
	port uint16
}

func parseAddress(text string) (address, error) {
	host, portText, splitErr := net.SplitHostPort(text)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if splitErr == nil && portErr == nil && port != 0 {
		if ip, err := netip.ParseAddr(host); err == nil {
			return address{ip: ip.Unmap(), port: uint16(port)}, nil
		}
		if isHostName(host) {
			return address{name: host, port: uint16(port)}, nil
		}
	}
	return address{}, fault.Invalid.Errorf("%.64q is not an address of the form HOST:PORT", text)
}

func isHostName(host string) bool {
	host = strings.TrimSuffix(host, ".")
	labels := strings.Split(host, ".")
	// A name that ends in a number would pass for an IP address.
	numeric := strings.Trim(labels[len(labels)-1], "0123456789") == ""
	return len(host) <= maxHostName && !numeric && !slices.ContainsFunc(labels, func(label string) bool {
		return label == "" || len(label) > maxLabel || strings.ContainsFunc(label, outsideLabels)
	})
}

func outsideLabels(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '_'
}

func (a address) String() string {
	if a.ip.IsValid() {
		return netip.AddrPortFrom(a.ip, a.port).String()
	}
	return net.JoinHostPort(a.name, strconv.Itoa(int(a.port)))
}

// namesOneHost is false of wildcards and groups, and of an address that needs an
// IPv6 zone, which means nothing to another host.
func (a address) namesOneHost() bool {
	zoned := a.ip.Zone() != "" || a.ip.Is6() && a.ip.IsLinkLocalUnicast()
	return a.name != "" || !zoned && (a.ip.IsGlobalUnicast() || a.ip.IsLoopback() || a.ip.IsLinkLocalUnicast())
}

func (a address) isLoopback() bool {
	return a.ip.IsLoopback() || strings.EqualFold(a.name, "localhost")
}

// share takes an address from each list in turn, so that a long list cannot crowd
// out a short one. It skips duplicates and stops at maxAddresses.
func share(lists [][]address) []string {
	var taken []string
	for turns := slices.Clone(lists); len(turns) > 0 && len(taken) < maxAddresses; turns = turns[1:] {
		fresh := slices.IndexFunc(turns[0], func(a address) bool { return !slices.Contains(taken, a.String()) })
		if fresh >= 0 {
			taken = append(taken, turns[0][fresh].String())
			turns = append(turns, turns[0][fresh+1:])
		}
	}
	return taken
}

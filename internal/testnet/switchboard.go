package testnet

import (
	"net"
	"slices"
	"sync"

	"example.com/orthant/internal/fault/faulttest"
	"example.com/orthant/internal/node"
	"example.com/orthant/pki"
)

// switchboard knows the host behind each socket, and which hosts cannot talk.
type switchboard struct {
	mu    sync.RWMutex
	hosts map[int]pki.Name // by port
	cuts  map[[2]pki.Name]bool
	rule  Rule // nil lets all pass
}

// Rule reports whether a packet of size bytes gets from one host to another.
type Rule func(from, to pki.Name, size int) bool

func newSwitchboard() *switchboard {
	return &switchboard{hosts: map[int]pki.Name{}, cuts: map[[2]pki.Name]bool{}}
}

// Cut drops all packets between host and each of the others, until Heal.
func (s *switchboard) Cut(host pki.Name, others ...pki.Name) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, other := range others {
		s.cuts[[2]pki.Name{host, other}], s.cuts[[2]pki.Name{other, host}] = true, true
	}
}

// Filter drops all packets that rule turns down, until Heal.
func (s *switchboard) Filter(rule Rule) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rule = rule
}

// Split drops all packets between the hosts of side and all others, until Heal.
func (s *switchboard) Split(side ...pki.Name) {
	s.Filter(func(from, to pki.Name, _ int) bool { return slices.Contains(side, from) == slices.Contains(side, to) })
}

// Heal ends every cut and filter.
func (s *switchboard) Heal() {
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.cuts)
	s.rule = nil
}

// Socket returns one on loopback, which [Net.Cut] knows as host.
func (n *Net) Socket(host pki.Name) net.PacketConn {
	n.t.Helper()
	conn, err := node.Listen("127.0.0.1:0")
	faulttest.Must(n.t, err)
	return n.plugIn(host, conn)
}

func (s *switchboard) plugIn(host pki.Name, conn net.PacketConn) net.PacketConn {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hosts[conn.LocalAddr().(*net.UDPAddr).Port] = host
	return line{conn.(udpSocket), s, host}
}

// udpSocket leaves out the methods by which quic-go would go around WriteTo.
type udpSocket interface {
	net.PacketConn
	SetReadBuffer(bytes int) error
	SetWriteBuffer(bytes int) error
}

type line struct {
	udpSocket
	board *switchboard
	host  pki.Name
}

func (l line) WriteTo(packet []byte, to net.Addr) (int, error) {
	l.board.mu.RLock()
	other := l.board.hosts[to.(*net.UDPAddr).Port]
	cut := l.board.cuts[[2]pki.Name{l.host, other}] || l.board.rule != nil && !l.board.rule(l.host, other, len(packet))
	l.board.mu.RUnlock()
	if cut {
		return len(packet), nil
	}
	return l.udpSocket.WriteTo(packet, to)
}

// Close forgets the port, which the system may now give to anyone.
func (l line) Close() error {
	l.board.mu.Lock()
	delete(l.board.hosts, l.LocalAddr().(*net.UDPAddr).Port)
	l.board.mu.Unlock()
	return l.udpSocket.Close()
}

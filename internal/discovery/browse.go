package discovery

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"time"

	"golang.org/x/net/ipv4"

	"example.com/orthant/internal/fault"
)

// Browse asks the LAN, and returns up to 64 addresses of that cluster's peers:
// soon after the first answer, or after about two seconds with an Unavailable
// error if there is none. An address holds a DNS name if its peer advertises one.
func Browse(ctx context.Context, cluster string) ([]string, error) {
	if err := checkCluster(cluster); err != nil {
		return nil, err
	}
	links, err := findLinks()
	if err != nil {
		return nil, fault.Unavailable.Errorf("cannot ask the LAN: %w", err)
	}
	s := newSearch(uint16(rand.Uint32()), cluster, links) //nolint:gosec // any 16 bits: the whole link sees them
	err = browse(ctx, s)
	if addresses := s.addresses(); len(addresses) > 0 {
		return addresses, nil
	}
	if err != nil {
		return nil, fault.Unavailable.Errorf("cannot ask the LAN: %w", cmp.Or(ctx.Err(), err))
	}
	return nil, fault.Unavailable.Errorf("no peer of the cluster answered on the LAN")
}

func browse(ctx context.Context, s *search) error {
	query, err := s.query()
	if err != nil {
		return err
	}
	// A query from any port but mDNS's own is answered to that port alone.
	socket, err := net.ListenUDP("udp4", nil)
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	conn := ipv4.NewPacketConn(socket)
	for range queries {
		// A send that timed out is only a lost packet.
		err := onAny(s.links, func(l link) error { return l.send(conn, query, group) })
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if err := collect(socket, s); !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		if len(s.found) > 0 {
			break
		}
	}
	return nil
}

// collect hears answers until a read fails, as it does when the round is over.
func collect(socket *net.UDPConn, s *search) error {
	buffer := make([]byte, maxDatagram)
	deadline := time.Now().Add(queryInterval)
	for {
		if err := socket.SetReadDeadline(deadline); err != nil {
			return err
		}
		n, from, err := socket.ReadFrom(buffer)
		if err != nil {
			return err
		}
		if first := len(s.found) == 0; s.hear(buffer[:n], senderOf(from)) && first {
			deadline = time.Now().Add(stragglerWait)
		}
	}
}

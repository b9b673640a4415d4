package transport

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/quic-go/quic-go"

	"example.com/orthant/internal/fault"
)

// resolve returns the addresses of HOST:PORT that a socket bound to local can
// reach, IPv4 first.
func resolve(ctx context.Context, addr string, local netip.Addr) ([]netip.AddrPort, error) {
	host, portText, splitErr := net.SplitHostPort(addr)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if splitErr != nil || portErr != nil || host == "" || port == 0 {
		return nil, fault.Invalid.Errorf("not an address").WithHint("write HOST:PORT, with a port from 1 to 65535")
	}
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return nil, fault.Unavailable.Errorf("%s", printable(err.Error(), maxClosingText))
	}
	dualStack := !local.IsValid() || local == netip.IPv6Unspecified()
	var v4, v6 []netip.AddrPort
	for _, ip := range ips {
		address := netip.AddrPortFrom(ip.Unmap(), uint16(port))
		switch is4 := address.Addr().Is4(); {
		case !dualStack && is4 != local.Is4():
		case is4:
			v4 = append(v4, address)
		default:
			v6 = append(v6, address)
		}
	}
	// Leave IPv6 a place, however many IPv4 addresses there are.
	addresses := slices.Concat(v4[:min(len(v4), maxAddresses-min(len(v6), 1))], v6)
	if len(addresses) == 0 {
		return nil, fault.Unavailable.Errorf("a socket at %s cannot reach an address of another IP version", local)
	}
	return addresses[:min(len(addresses), maxAddresses)], nil
}

// connectAny races the addresses, because UDP does not tell promptly that nobody
// listens at one. If all fail, it reports the failure that says the most.
func (e *Endpoint) connectAny(ctx context.Context, addresses []netip.AddrPort) (*quic.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type attempt struct {
		conn *quic.Conn
		err  error
	}
	attempts := make(chan attempt)
	for i, address := range addresses {
		go func() {
			conn, err := e.connect(ctx, address, time.Duration(i)*dialStagger)
			attempts <- attempt{conn, err}
		}()
	}
	var winner *quic.Conn
	var refusal, failure error
	for range addresses {
		switch a := <-attempts; {
		case a.err == nil && winner == nil:
			winner = a.conn
			cancel()
		case a.err == nil:
			hangUp(a.conn, fault.Unavailable.Errorf("another address answered first"))
		case errors.Is(a.err, fault.Denied):
			// The others have had their turn by then, and would only delay the news.
			defer time.AfterFunc(maxAddresses*dialStagger, cancel).Stop()
			refusal = a.err
		default:
			failure = a.err
		}
	}
	if winner == nil {
		return nil, cmp.Or(refusal, failure)
	}
	return winner, nil
}

// connect runs TLS with address, after delay. It tries again, ever more slowly,
// while the other side has too many handshakes under way.
func (e *Endpoint) connect(ctx context.Context, address netip.AddrPort, delay time.Duration) (*quic.Conn, error) {
	for range maxRefusals {
		if err := pause(ctx, delay); err != nil {
			return nil, err
		}
		conn, err := e.transport.Dial(e.presenting(ctx), net.UDPAddrFromAddrPort(address), e.tls, e.quicConfig())
		if !turnedAway(err) {
			return conn, err
		}
		delay = backOff(delay)
	}
	return nil, fault.Unavailable.Errorf("the connection was refused: there are too many handshakes, or this address is denied")
}

func backOff(delay time.Duration) time.Duration { return 2*delay + busyRetryAfter }

func pause(ctx context.Context, delay time.Duration) error {
	select {
	case <-time.After(delay):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func turnedAway(err error) bool {
	refused, ok := errors.AsType[*quic.TransportError](err)
	return ok && refused.ErrorCode == quic.ConnectionRefused
}

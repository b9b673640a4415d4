package gateway

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"example.com/orthant/audit"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/limit"
	"example.com/orthant/internal/web"
	"example.com/orthant/pki"
)

// listener hangs up on an address that is denied or has its share, before any cryptography.
type listener struct {
	net.Listener
	gateway *Gateway
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		remote, _ := netip.ParseAddrPort(conn.RemoteAddr().String()) // zero for a listener that is not IP
		if release, admitted := l.gateway.admitConnection(remote); admitted {
			return &connection{conn, sync.OnceFunc(release)}, nil
		}
		l.gateway.metrics.refused.Inc()
		_ = conn.Close() // nothing was written
	}
}

type connection struct {
	net.Conn
	release func()
}

func (c *connection) Close() error {
	defer c.release()
	return c.Conn.Close()
}

func (g *Gateway) admitConnection(remote netip.AddrPort) (release func(), admitted bool) {
	if g.screen(g.client.Settings(), remote) != nil {
		return nil, false
	}
	release, err := g.connections.take(limit.Source(remote.Addr()), 1)
	if err != nil {
		g.client.AuditLog().Stranger(remote, errors.New("too many connections are open"))
	}
	return release, err == nil
}

// admit counts a request against its user, as a peer would count a call.
func (g *Gateway) admit(x *exchange, perSecond int) error {
	if wait := g.rates.Take(x.userName(), limit.Rate{PerSecond: float64(perSecond), Burst: 2 * perSecond}, 1, time.Now()); wait > 0 {
		return g.limited(x, fault.Unavailable.Errorf("%s is over its rate limit of %d requests a second", x.userName(), perSecond).WithRetryAfter(wait))
	}
	release, err := g.requests.take(x.userName(), 1)
	return g.hold(x, "requests in flight", release, err)
}

// reserve waits until the request may hold so many bytes.
func (g *Gateway) reserve(x *exchange, bytes int64) error {
	return g.queue(x, &g.memory, bytes, "transfers")
}

func (g *Gateway) queue(x *exchange, of *shares[pki.Name], amount int64, what string) error {
	patience := sharePatience
	// A body that waits would fill its connection's window, and stall the very uploads that it waits for.
	if x.unread && x.request.ProtoMajor > 1 {
		patience = 0
	}
	ctx, cancel := context.WithTimeout(x.Context(), patience)
	defer cancel()
	release, err := of.await(ctx, x.userName(), amount)
	return g.hold(x, what, release, err)
}

// admitStranger bounds the responses that no user's share covers, since a caller can leave
// them standing. Past that there is no response at all.
func (g *Gateway) admitStranger(x *exchange) {
	if len(x.releases) > 0 {
		return
	}
	release, err := g.strangers.take(limit.Source(web.Remote(x.request).Addr()), 1)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	x.releases = append(x.releases, release)
}

// hold keeps a share until the request ends, or says why there is none.
func (g *Gateway) hold(x *exchange, what string, release func(), refusal error) error {
	switch {
	case refusal == nil:
		x.releases = append(x.releases, release)
		return nil
	case errors.Is(refusal, errOwnShare):
		return g.limited(x, fault.Unavailable.Errorf("%s has too many %s", x.userName(), what).WithRetryAfter(time.Second))
	}
	return g.limited(x, fault.Unavailable.Errorf("the gateway has too many %s", what))
}

// limited logs a user's first refusal of each minute, so that they cannot fill the log.
func (g *Gateway) limited(x *exchange, refusal error) error {
	if x.audited = false; g.logged.Take(x.userName(), limit.Rate{PerSecond: 1.0 / 60, Burst: 1}, 1, time.Now()) == 0 {
		g.record(x, "limit", audit.Deny, refusal.Error())
	}
	return refusal
}

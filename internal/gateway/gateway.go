// Package gateway serves a cluster's keys over HTTPS, to callers that bear its users' tokens.
//
// Start at [Open] and [Gateway.Serve]. openapi.json is the contract, routes.go lists the
// operations, and request.go is the way to each. The gateway decides nothing about keys: it is a
// client that acts under the caller's token, and replicas hold it to that. It keeps no state
// between requests, beyond its audit log and what any client has learned of the cluster.
package gateway

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"sync"

	"golang.org/x/time/rate"

	"example.com/orthant/client"
	"example.com/orthant/internal/console"
	"example.com/orthant/internal/ledger"
	"example.com/orthant/internal/limit"
	"example.com/orthant/internal/web"
	"example.com/orthant/pki"
)

// Gateway is one identity with the role gateway, as a server.
type Gateway struct {
	config  Config
	log     *slog.Logger
	client  *client.Client
	routes  routes
	handler http.Handler
	metrics *metrics

	certificate certificate
	survey      survey

	connections, strangers              shares[netip.Prefix]
	requests, listings, watches, memory shares[pki.Name]
	rates, logged                       limit.Buckets[pki.Name]
	complaints                          *rate.Limiter // of the lines that callers can cause in the log

	stopping  context.Context // ends with the start of a stop
	beginStop func()
}

// Open connects to the cluster, and gets a certificate. ctx bounds only that. While no peer or
// no CA is to be had that it needs, it fails as unavailable.
func Open(ctx context.Context, config Config) (_ *Gateway, err error) {
	g := &Gateway{
		config: config, log: config.Log,
		connections: shares[netip.Prefix]{each: int64(config.PerAddress), all: maxConnections},
		strangers:   shares[netip.Prefix]{each: maxAddressStrangers, all: maxStrangers},
		listings:    shares[pki.Name]{each: maxUserListings, all: maxListings},
		watches:     shares[pki.Name]{each: maxUserWatches, all: maxWatches},
		requests:    shares[pki.Name]{each: maxUserRequests, all: maxRequests},
		memory:      shares[pki.Name]{each: maxUserMemory, all: maxMemory},
		complaints:  rate.NewLimiter(complaintsPerSecond, complaintsAtOnce),
	}
	config.Client.AuditLog, config.Client.Log = true, config.Log
	if g.client, err = client.Open(ctx, config.Client); err != nil {
		return nil, err
	}
	if err = config.Check(); err == nil {
		err = g.renewCertificate(ctx)
	}
	if err != nil && g.certificate.Load() == nil {
		return nil, errors.Join(err, g.client.Close())
	}
	g.stopping, g.beginStop = context.WithCancel(context.Background())
	g.routes, g.metrics = g.newRoutes(console.Pages()), newMetrics(g)
	g.handler = crossOrigin(config.Origins, http.HandlerFunc(g.handle))
	return g, nil
}

// Close ends the sessions with the peers, and the audit log.
func (g *Gateway) Close() error { return g.client.Close() }

// Serve answers on l until ctx ends, and then returns nil, or until the gateway is revoked.
// It closes l. Call it once.
func (g *Gateway) Serve(ctx context.Context, l net.Listener) error {
	var loops sync.WaitGroup
	defer loops.Wait()
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	server := &http.Server{
		Handler:     g.handler,
		BaseContext: func(net.Listener) context.Context { return life },
		TLSConfig: &tls.Config{
			MinVersion:     tls.VersionTLS13,
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return g.certificate.Load(), nil },
		},
		MaxHeaderBytes:               maxHeaderBytes,
		ReadHeaderTimeout:            min(headerTimeout, g.config.Idle),
		IdleTimeout:                  g.config.Idle,
		HTTP2:                        &http.HTTP2Config{MaxConcurrentStreams: maxStreams, MaxReadFrameSize: maxFrame, WriteByteTimeout: g.config.Idle},
		DisableGeneralOptionsHandler: true,
		ErrorLog:                     web.ErrorLog(g.client.AuditLog().Stranger, func(line string) { g.complain(slog.LevelWarn, "connection failed", "error", line) }),
	}
	ended := make(chan error, 2)
	loops.Go(func() { g.keepCertificate(life) })
	loops.Go(func() { ended <- g.keepSurveying(life) })
	loops.Go(func() { ended <- fmt.Errorf("accept connections: %w", server.ServeTLS(&listener{l, g}, "", "")) })
	g.log.Info("gateway is serving", "name", g.client.Name(), "listen", l.Addr().String(), "hosts", hostsOf(g.certificate.Load().Leaf))

	var failure error
	select {
	case failure = <-ended:
	case <-ctx.Done():
	}
	g.beginStop()
	grace, cancel := context.WithTimeout(life, stopTimeout)
	defer cancel()
	_ = server.Shutdown(grace) // Close cuts off what is left
	_ = server.Close()
	stop()
	g.requests.drain()
	return failure
}

// screen refuses the addresses that the cluster's admins have denied.
func (g *Gateway) screen(settings client.Settings, remote netip.AddrPort) error {
	err := ledger.Settings(settings).Screen(remote.Addr())
	if err != nil {
		g.client.AuditLog().Stranger(remote, err)
	}
	return err
}

func (g *Gateway) complain(level slog.Level, message string, details ...any) {
	if g.complaints.Allow() {
		g.log.Log(context.Background(), level, message, details...)
	}
}

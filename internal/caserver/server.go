// Package caserver puts an authority on the network, over HTTPS with TLS 1.3.
//
// Start at [Serve]. Enrolment is open to anyone who has a token; any other route
// is for enrolled identities, and goes through the authenticated adapter. Only
// one server runs on a directory.
package caserver

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"example.com/orthant/internal/caproto"
	"example.com/orthant/internal/cluster"
	"example.com/orthant/internal/disk"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/internal/web"
	"example.com/orthant/pki/authority"
)

const lockFile = "serve.lock"

const (
	// Each carries one short call, and more wait in the kernel's queue. This
	// leaves room for files under a limit of 1,024 descriptors.
	maxConnections = 400
	// For the handshake, and again for the headers: enough for a very poor link.
	headerTimeout = 10 * time.Second
	// For a whole request, and for a whole reply.
	callTimeout = 30 * time.Second
	// For calls in flight at a stop. One that is cut off can be retried.
	stopTimeout = 3 * time.Second
	// Of enrolments from one address: room for a fleet with stale tokens.
	failuresPerSecond, failuresAtOnce = 1, 200
	// Strangers must not be able to fill the log.
	refusalsLoggedPerSecond = 1
	refusalsLoggedAtOnce    = 50
)

// IsServing reports whether a server has the CA's directory, or had it when it was killed.
func IsServing(a *authority.Authority) bool {
	_, err := os.Stat(filepath.Join(a.Dir(), lockFile))
	return err == nil
}

// Serve answers on l until ctx ends, and then returns nil. It always closes l.
func Serve(ctx context.Context, a *authority.Authority, l net.Listener, log *slog.Logger) error {
	defer l.Close()
	return newServer(a, log).run(ctx, func() (net.Listener, error) { return l, nil }, nil)
}

// ListenAndServe is Serve on a TCP address, or on that of the CA's URL if it is
// empty. It listens only once the CA is known to be free and able to sign. From then on
// probes answers for it.
func ListenAndServe(ctx context.Context, a *authority.Authority, address string, probes *monitor.Server, log *slog.Logger) error {
	if address == "" {
		address = strings.TrimPrefix(a.URL(), "https://")
	}
	return newServer(a, log).run(ctx, func() (net.Listener, error) { return web.Listen(address, "--listen") }, probes)
}

func (s *server) run(ctx context.Context, listen func() (net.Listener, error), probes *monitor.Server) (err error) {
	certificate := &renewingCertificate{issue: s.authority.ServerCertificate, log: s.log, rotations: func() int { return s.authority.Trust().Rotations() }}
	if _, err := certificate.at(time.Now()); err != nil {
		return err
	}
	claim, err := disk.Claim(filepath.Join(s.authority.Dir(), lockFile))
	if err != nil {
		return err
	}
	defer claim.Close()
	l, err := listen()
	if err != nil {
		return err
	}
	defer l.Close()
	if s.mirror, err = cluster.OpenMirror(ctx, filepath.Join(s.authority.Dir(), mirrorDir), s.authority.Trust()); err != nil {
		return err
	}
	defer s.mirror.Close()
	if err := s.openTrail(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, s.trail.Close()) }()
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	watching.Go(func() { s.watchBulletin(ctx) })
	watching.Go(func() { s.keepDraining(ctx) })
	watching.Go(func() { s.trail.KeepTending(ctx, s.mirror.State, s.log) })
	if probes != nil {
		watching.Go(func() { s.monitor(ctx, probes, certificate) })
	}

	s.log.Info("ca is serving", "cluster", s.authority.Trust().Cluster(), "listen", l.Addr().String(), "url", s.authority.URL())
	return s.serve(ctx, tls.NewListener(netutil.LimitListener(l, maxConnections), &tls.Config{
		MinVersion:     tls.VersionTLS13,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.at(time.Now()) },
		// Whoever enrols has none yet. Routes check the chain, so that they can say why not.
		ClientAuth:             tls.RequestClientCert,
		SessionTicketsDisabled: true,
	}))
}

func (s *server) serve(ctx context.Context, l net.Listener) error {
	var connections sync.WaitGroup
	https := &http.Server{
		Handler:           s.screened(s.routes),
		MaxHeaderBytes:    caproto.MaxHeaders,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       callTimeout,
		WriteTimeout:      callTimeout,
		ErrorLog:          s.httpLog(),
		ConnState: func(_ net.Conn, state http.ConnState) {
			switch state {
			case http.StateNew:
				connections.Add(1)
			case http.StateClosed, http.StateHijacked:
				connections.Done()
			}
		},
	}
	https.SetKeepAlivesEnabled(false)
	defer connections.Wait()
	defer https.Close()

	ended := make(chan error, 1)
	go func() { ended <- https.Serve(l) }()
	select {
	case err := <-ended:
		return fmt.Errorf("accept connections: %w", err)
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	_ = https.Shutdown(grace) // Close cuts off what is left.
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("accept connections: %w", err)
	}
	return nil
}

// Package monitor gives a server its probes and its Prometheus metrics.
//
// [Start] the monitor first, so that a slow start does not look like a hang. Then fill a registry
// from [NewRegistry], and hand it to [Server.Watch]. Whoever reaches the port reads it, so a
// metric names no key and no caller, and its labels come from a fixed set.
package monitor

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"example.com/orthant/internal/web"
)

// Probe is the path of a check.
type Probe string

// The checks.
const (
	Live  Probe = "/healthz"
	Ready Probe = "/readyz"
)

// Probes and scrapers are few, and their requests short.
const (
	maxConnections = 64
	callTimeout    = 10 * time.Second
	maxHeaderBytes = 16 << 10
)

// Server answers /healthz, /readyz and /metrics in plain HTTP. It is safe for concurrent use.
// A nil one is a monitor that is off, and may be watched through and closed all the same.
type Server struct {
	address net.Addr
	http    *http.Server
	routes  atomic.Pointer[http.ServeMux]
	ended   chan struct{}
}

// Start binds the address of a --monitor flag, or returns nil if that is empty. Until
// [Server.Watch], its server is live, and not ready for the reason that starting gives.
func Start(address, starting string, log *slog.Logger) (*Server, error) {
	if address == "" {
		return nil, nil
	}
	l, err := web.Listen(address, "--monitor")
	if err != nil {
		return nil, err
	}
	s := &Server{address: l.Addr(), ended: make(chan struct{})}
	s.Watch(prometheus.NewRegistry(), func() error { return errors.New(starting) })
	s.http = &http.Server{
		Handler:        http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.routes.Load().ServeHTTP(w, r) }),
		ReadTimeout:    callTimeout,
		WriteTimeout:   callTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	go func() {
		defer close(s.ended)
		// The server's work matters more than its metrics, and the silence raises an alert by itself.
		if err := s.http.Serve(netutil.LimitListener(l, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the monitor has stopped", "error", err)
		}
	}()
	return s, nil
}

// Watch has the answers come from registry and ready. Anyone may read the text of ready's error.
func (s *Server) Watch(registry *prometheus.Registry, ready func() error) {
	if s == nil {
		return
	}
	// Kept apart, so that the caller's registry stays as it was.
	own := prometheus.NewRegistry()
	own.MustRegister(Flag("orthant_ready", "1 while /readyz answers 200.", func() bool { return ready() == nil }))
	routes := http.NewServeMux()
	routes.HandleFunc("GET "+string(Live), func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET "+string(Ready), func(w http.ResponseWriter, _ *http.Request) {
		if err := ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	routes.Handle("GET /metrics", promhttp.HandlerFor(prometheus.Gatherers{registry, own}, promhttp.HandlerOpts{}))
	s.routes.Store(routes)
}

// Address returns the one that is bound.
func (s *Server) Address() string { return s.address.String() }

// Close frees the port, and cuts off what is being answered. It may be called again.
func (s *Server) Close() {
	if s != nil {
		_ = s.http.Close() // nothing is lost with a probe
		<-s.ended
	}
}

// Package monitor gives a server its probes and its Prometheus metrics.
//
// Fill a registry from [NewRegistry], and hand it to [Serve]. Whoever reaches the port
// reads it, so a metric names no key and no caller, and its labels come from a fixed set.
package monitor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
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

// Listen binds the address of a --monitor flag.
func Listen(address string) (net.Listener, error) { return web.Listen(address, "--monitor") }

// Serve answers /healthz, /readyz and /metrics on l, in plain HTTP, until ctx ends.
// Anyone may read the text of ready's error.
func Serve(ctx context.Context, l net.Listener, registry *prometheus.Registry, ready func() error, log *slog.Logger) error {
	// Kept apart, so that Serve leaves its caller's registry as it was.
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
	server := &http.Server{
		Handler:        routes,
		ReadTimeout:    callTimeout,
		WriteTimeout:   callTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(netutil.LimitListener(l, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve the monitor: %w", err)
	}
	return nil
}

package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/wire"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// Probes and scrapers are few, and their requests short.
const (
	monitorConnections = 64
	monitorTimeout     = 10 * time.Second
	monitorHeaderBytes = 16 << 10
)

// metrics name no key and no caller, because anyone who reaches the port reads them.
type metrics struct {
	registry *prometheus.Registry
	calls    *prometheus.HistogramVec

	offences, tiers, limited *prometheus.CounterVec
}

func newMetrics(n *Node) *metrics {
	m := &metrics{
		registry: prometheus.NewRegistry(),
		calls: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "orthant_call_duration_seconds",
			Help:    "Calls that this peer has answered.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 4, 9),
		}, []string{"method", "result"}),
	}
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	m.offences = counter("orthant_offences_total", "Misconduct that this peer has seen.", "offence")
	m.tiers = counter("orthant_tier_changes_total", "Moves of an identity into a tier.", "tier")
	m.limited = counter("orthant_limited_total", "Calls that were refused for being over a limit.", "limit")
	m.registry.MustRegister(m.offences, m.tiers, m.limited)
	for _, tier := range []reputation.Tier{reputation.Trusted, reputation.Normal, reputation.Suspect, reputation.Blocked} {
		m.tiers.WithLabelValues(string(tier)) // an alert on its increase needs the zero
		m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "orthant_identities", Help: "Identities in this peer's reputation table.", ConstLabels: prometheus.Labels{"tier": string(tier)},
		}, func() float64 { return float64((*n.scoring.tiers.Load())[tier]) }))
	}
	gauge := func(name, help string, value func() float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
	}
	m.registry.MustRegister(m.calls, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		gauge("orthant_ledger_blocks", "Blocks in this peer's ledger.", func() float64 { return float64(n.State().Head().Index) }),
		gauge("orthant_layout_epoch", "The epoch that this peer is at.", func() float64 { return float64(n.State().Epoch()) }),
		gauge("orthant_partitions_to_copy", "Partitions that this peer has yet to copy for the next layout.",
			func() float64 { copied, of := n.repairer.Progress(); return float64(of) - float64(min(copied, of)) }),
		gauge("orthant_sessions", "Open sessions, direct or through circuits.",
			func() float64 { direct, circuits, _ := n.Sessions(); return float64(direct + circuits) }),
		gauge("orthant_links", "This peer's links in the overlay.", func() float64 { return float64(n.connectivity.Load().Links) }),
		gauge("orthant_links_down", "Those that have not answered lately.", func() float64 { return float64(n.connectivity.Load().Down) }),
		gauge("orthant_ledger_disputes", "Neighbours that disagree on the ledger.", func() float64 { return float64(n.connectivity.Load().Disputes) }),
		gauge("orthant_quarantined_peers", "Members in quarantine.", func() float64 { return float64(len(n.State().InQuarantine())) }),
		gauge("orthant_relayed_circuits", "Circuits that pass through this peer.",
			func() float64 { _, _, relayed := n.Sessions(); return float64(relayed) }),
		gauge("orthant_certificate_expiry_timestamp_seconds", "When this peer's certificate expires.",
			func() float64 { return float64(n.Credential().Identity().Expires.Unix()) }),
		gauge("orthant_certificate_renewal_timestamp_seconds", "When it is due for renewal. Alert if that is long past.",
			func() float64 { return float64(n.Credential().RenewAt().Unix()) }),
		gauge("orthant_issuer_expiry_timestamp_seconds", "When its issuer expires.",
			func() float64 { return float64(n.Credential().IssuerExpires().Unix()) }),
		gauge("orthant_root_expiry_timestamp_seconds", "When the root expires.",
			func() float64 { return float64(n.Credential().Trust().Root().NotAfter.Unix()) }),
		gauge("orthant_revocation_list_number", "The number of the revocation list in force.", func() float64 { return float64(n.view.Edition()) }),
		gauge("orthant_policy_version", "The version of the policy in force.", func() float64 { return float64(n.State().Policy().Version) }),
	)
	return m
}

func (m *metrics) observe(method transport.Method, err error, took time.Duration) {
	result := "answered"
	if err != nil {
		result = fault.KindOf(err).Error()
	}
	m.calls.WithLabelValues(methodName(method), result).Observe(took.Seconds())
}

func methodName(method transport.Method) string {
	names := [...]string{
		wire.MethodKey: "key", wire.MethodInventory: "inventory", wire.MethodSync: "sync", wire.MethodSubmit: "submit",
		wire.MethodDeliberate: "deliberate", wire.MethodAudit: "audit", wire.MethodFetch: "fetch", wire.MethodCompare: "compare",
		wire.MethodOffer: "offer", wire.MethodFlood: "flood", wire.MethodBroadcast: "broadcast",
		wire.MethodList: "list", wire.MethodWatch: "watch", wire.MethodBulletin: "bulletin", wire.MethodComplain: "complain",
		wire.MethodScores: "scores", wire.MethodCheckpoint: "checkpoint", wire.MethodSegment: "segment", wire.MethodDossiers: "dossiers",
		wire.MethodAttend: "attend",
	}
	if method == 0 || uint64(method) >= uint64(len(names)) {
		return "unknown"
	}
	return names[method]
}

// Monitor serves /healthz, /readyz and /metrics on l, in plain HTTP, until ctx ends.
func (n *Node) Monitor(ctx context.Context, l net.Listener) error {
	routes := http.NewServeMux()
	routes.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := n.Ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	routes.Handle("GET /metrics", promhttp.HandlerFor(n.metrics.registry, promhttp.HandlerOpts{}))
	server := &http.Server{
		Handler:        routes,
		ReadTimeout:    monitorTimeout,
		WriteTimeout:   monitorTimeout,
		MaxHeaderBytes: monitorHeaderBytes,
		ErrorLog:       slog.NewLogLogger(n.log.Handler(), slog.LevelWarn),
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()
	if err := server.Serve(netutil.LimitListener(l, monitorConnections)); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("serve the monitor: %w", err)
	}
	return nil
}

package node

import (
	"context"
	"net"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/internal/wire"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// metrics name no key and no caller, because anyone who reaches the port reads them.
type metrics struct {
	registry *prometheus.Registry
	calls    *prometheus.HistogramVec

	offences, tiers, limited *prometheus.CounterVec
}

func newMetrics(n *Node) *metrics {
	m := &metrics{
		registry: monitor.NewRegistry(n.Credential),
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
	m.registry.MustRegister(m.calls,
		monitor.Gauge("orthant_ledger_blocks", "Blocks in this peer's ledger.", func() float64 { return float64(n.State().Head().Index) }),
		monitor.Gauge("orthant_layout_epoch", "The epoch that this peer is at.", func() float64 { return float64(n.State().Epoch()) }),
		monitor.Gauge("orthant_partitions_to_copy", "Partitions that this peer has yet to copy for the next layout.",
			func() float64 { copied, of := n.repairer.Progress(); return float64(of) - float64(min(copied, of)) }),
		monitor.Gauge("orthant_sessions", "Open sessions, direct or through circuits.",
			func() float64 { direct, circuits, _ := n.Sessions(); return float64(direct + circuits) }),
		monitor.Gauge("orthant_links", "This peer's links in the overlay.", func() float64 { return float64(n.connectivity.Load().Links) }),
		monitor.Gauge("orthant_links_down", "Those that have not answered lately.", func() float64 { return float64(n.connectivity.Load().Down) }),
		monitor.Gauge("orthant_ledger_disputes", "Neighbours that disagree on the ledger.", func() float64 { return float64(n.connectivity.Load().Disputes) }),
		monitor.Gauge("orthant_quarantined_peers", "Members in quarantine.", func() float64 { return float64(len(n.State().InQuarantine())) }),
		monitor.Gauge("orthant_relayed_circuits", "Circuits that pass through this peer.",
			func() float64 { _, _, relayed := n.Sessions(); return float64(relayed) }),
		monitor.Gauge("orthant_revocation_list_number", "The number of the revocation list in force.", func() float64 { return float64(n.view.Edition()) }),
		monitor.Gauge("orthant_policy_version", "The version of the policy in force.", func() float64 { return float64(n.State().Policy().Version) }),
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
	return monitor.Serve(ctx, l, n.metrics.registry, n.Ready, n.log)
}

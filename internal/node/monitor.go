package node

import (
	"errors"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/orthant/acl/engine"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/guard"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/internal/wire"
	"example.com/orthant/reputation"
	"example.com/orthant/transport"
)

// metrics name no key and no caller, because anyone who reaches the port reads them.
type metrics struct {
	registry *prometheus.Registry
	calls    *prometheus.HistogramVec

	offences, tiers, limited, denials *prometheus.CounterVec
	handshakes                        prometheus.Counter
}

// otherAction stands for the policy's actions that users do not ask for by name.
const otherAction engine.Action = "other"

func countedActions() []engine.Action {
	return []engine.Action{
		engine.Read, engine.Write, engine.Delete, engine.Grant, engine.Explain, engine.List, engine.Watch, engine.Audit, engine.Scores, otherAction,
	}
}

// newMetrics comes before the socket, which counts from its first packet.
func newMetrics() *metrics {
	m := &metrics{
		calls: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "orthant_call_duration_seconds",
			Help:    "Calls that this peer has answered.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 4, 9),
		}, []string{"method", "result"}),
		offences: monitor.CounterBy("orthant_offences_total", "Misconduct that this peer has seen.", "offence",
			reputation.Malformed, reputation.Forgery, reputation.Discarding, reputation.Flooding, reputation.Probing),
		tiers: monitor.CounterBy("orthant_tier_changes_total", "Moves of an identity into a tier.", "tier", tiers()...),
		limited: monitor.CounterBy("orthant_limited_total", "Calls that were refused for being over a limit.", "limit",
			guard.Calls, guard.Control, guard.Circuits, guard.Entries, guard.Complaints, guard.Quota, guard.Searches),
		denials: monitor.CounterBy("orthant_denials_total", "Calls that the policy has denied.", "action", countedActions()...),
		handshakes: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "orthant_refused_handshakes_total", Help: "Inbound handshakes that were refused or failed.",
		}),
	}
	for _, result := range []string{answered, fault.Other.Error(), fault.Unavailable.Error()} {
		m.calls.WithLabelValues(methodName(wire.MethodKey), result) // an alert on its increase needs the zero
	}
	return m
}

// watch adds the gauges, once n has all its parts.
func (m *metrics) watch(n *Node) {
	m.registry = monitor.NewRegistry(n.Credential)
	m.registry.MustRegister(m.calls, m.offences, m.tiers, m.limited, m.denials, m.handshakes)
	m.registry.MustRegister(slices.Concat(n.ledgerGauges(), n.overlayGauges(), n.repairGauges(), n.diskGauges())...)
}

const answered = "answered"

func (m *metrics) observe(method transport.Method, err error, took time.Duration) {
	result := answered
	if err != nil {
		result = fault.KindOf(err).Error()
	}
	m.calls.WithLabelValues(methodName(method), result).Observe(took.Seconds())
	// The denial of a key is an answer, which the replica counts.
	if errors.Is(err, guard.ErrLogged) {
		m.denied(map[transport.Method]engine.Action{
			wire.MethodList: engine.List, wire.MethodWatch: engine.Watch, wire.MethodScores: engine.Scores, wire.MethodAudit: engine.Audit,
			wire.MethodCheckpoint: engine.Audit, wire.MethodSegment: engine.Audit, wire.MethodDossiers: engine.Audit,
		}[method])
	}
}

func (m *metrics) denied(action engine.Action) {
	if !slices.Contains(countedActions(), action) {
		action = otherAction
	}
	m.denials.WithLabelValues(string(action)).Inc()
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

// Monitor has probes answer for the peer.
func (n *Node) Monitor(probes *monitor.Server) { probes.Watch(n.metrics.registry, n.Ready) }

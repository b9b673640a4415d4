package gateway

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/orthant/internal/monitor"
)

type metrics struct {
	registry *prometheus.Registry
	requests *prometheus.HistogramVec
	refused  prometheus.Counter
}

func newMetrics(g *Gateway) *metrics {
	m := &metrics{
		registry: monitor.NewRegistry(g.client.Credential),
		requests: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "orthant_gateway_request_duration_seconds",
			Help:    "Requests, until the start of their response.",
			Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}, []string{"operation", "status"}),
		refused: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "orthant_gateway_refused_connections_total", Help: "Connections from a denied address, or past a limit.",
		}),
	}
	m.requests.WithLabelValues("get", "200") // so that a quiet gateway has the metric
	m.registry.MustRegister(m.requests, m.refused,
		monitor.Gauge("orthant_gateway_requests_in_flight", "Users' requests, watches included.", func() float64 { return float64(g.requests.inUse()) }),
		monitor.Gauge("orthant_gateway_connections", "Open HTTPS connections.", func() float64 { return float64(g.connections.inUse()) }),
		monitor.Gauge("orthant_gateway_peers_up", "Peers that answer this gateway and hold their share.", func() float64 { return float64(g.survey.peersUp()) }),
		monitor.Timestamp("orthant_https_certificate_expiry_timestamp_seconds", "When the HTTPS certificate expires.",
			func() time.Time { return g.certificate.Load().Leaf.NotAfter }))
	return m
}

// Monitor has probes answer for the gateway.
func (g *Gateway) Monitor(probes *monitor.Server) { probes.Watch(g.metrics.registry, g.Ready) }

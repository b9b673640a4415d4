package monitor

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"example.com/orthant/pki"
)

// NewRegistry returns the metrics that every enrolled server has. Each scrape calls
// self, so that a renewal shows.
func NewRegistry(self func() *pki.Credential) *prometheus.Registry {
	registry := NewChainRegistry(
		func() time.Time { return self().IssuerExpires() },
		func() time.Time { return self().Trust().Root().NotAfter })
	registry.MustRegister(
		Timestamp("orthant_certificate_expiry_timestamp_seconds", "When this server's certificate expires.",
			func() time.Time { return self().Identity().Expires }),
		Timestamp("orthant_certificate_renewal_timestamp_seconds", "When it is due for renewal.",
			func() time.Time { return self().RenewAt() }))
	return registry
}

// NewChainRegistry is [NewRegistry] for the CA, which has no identity to renew.
func NewChainRegistry(issuerExpires, rootExpires func() time.Time) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		Timestamp("orthant_issuer_expiry_timestamp_seconds", "When the issuer expires.", issuerExpires),
		Timestamp("orthant_root_expiry_timestamp_seconds", "When the root expires.", rootExpires))
	return registry
}

// Gauge calls value at each scrape, from the scrape's goroutine.
func Gauge(name, help string, value func() float64) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value)
}

// Timestamp is a [Gauge] of a time, in seconds since 1970.
func Timestamp(name, help string, at func() time.Time) prometheus.Collector {
	return Gauge(name, help, func() float64 { return float64(at().Unix()) })
}

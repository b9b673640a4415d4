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

// Flag is a [Gauge] that is 1 while holds says so, and else 0.
func Flag(name, help string, holds func() bool) prometheus.Collector {
	return Gauge(name, help, func() float64 {
		if holds() {
			return 1
		}
		return 0
	})
}

// Counter is a [Gauge] of a count that only grows.
func Counter(name, help string, count func() uint64) prometheus.Collector {
	return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(count()) })
}

// CounterBy returns counters that start at zero for each of values. Prometheus sees no
// increase in a series that begins at 1.
func CounterBy[Value ~string](name, help, label string, values ...Value) *prometheus.CounterVec {
	counters := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	for _, value := range values {
		counters.WithLabelValues(string(value))
	}
	return counters
}

// AuditLog is a [Flag] of whether the log that err speaks for refuses events.
func AuditLog(err func() error) prometheus.Collector {
	return Flag("orthant_audit_log_failing", "1 while the audit log cannot write.", func() bool { return err() != nil })
}

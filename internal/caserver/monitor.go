package caserver

import (
	"cmp"
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"example.com/orthant/internal/fanout"
	"example.com/orthant/internal/fault"
	"example.com/orthant/internal/monitor"
	"example.com/orthant/pki"
)

// A survey verifies every enrolment, which is too dear for anyone who reaches the port to cause.
const surveyInterval = time.Minute

// monitor has probes answer for the CA until ctx ends, and then closes it.
func (s *server) monitor(ctx context.Context, probes *monitor.Server, certificate *renewingCertificate) {
	defer probes.Close()
	registry := monitor.NewChainRegistry(
		func() time.Time {
			trust := s.authority.Trust()
			return trust.Generations()[trust.Rotations()].Issuer.NotAfter
		},
		func() time.Time { return s.authority.Trust().Root().NotAfter })
	earliest := prometheus.NewGaugeVec(prometheus.GaugeOpts{
		Name: "orthant_ca_earliest_expiry_timestamp_seconds", Help: "When the first certificate of a role expires, among those not revoked.",
	}, []string{"role"})
	registry.MustRegister(earliest, monitor.AuditLog(s.trail.Err))
	probes.Watch(registry, func() error { return s.ready(certificate) })
	for ; ctx.Err() == nil; fanout.Sleep(ctx, surveyInterval) {
		if err := s.survey(ctx, earliest); err != nil && ctx.Err() == nil {
			s.log.Warn("cannot tell when every certificate expires", "error", err)
		}
	}
}

// ready leaves out the causes, which may name files.
func (s *server) ready(certificate *renewingCertificate) error {
	if _, err := s.authority.Refresh(); err != nil {
		return fault.Unavailable.Errorf("the ca cannot read its directory")
	}
	if _, err := certificate.at(time.Now()); err != nil {
		return fault.Unavailable.Errorf("the ca cannot sign")
	}
	return nil
}

// survey goes on past a damaged enrolment, which must not hide the others.
func (s *server) survey(ctx context.Context, earliest *prometheus.GaugeVec) (failure error) {
	names, err := s.authority.Names()
	if err != nil {
		return err
	}
	first := map[pki.Role]time.Time{}
	for _, name := range names {
		if err := ctx.Err(); err != nil {
			return err
		}
		enrolment, err := s.authority.Lookup(name)
		if failure = cmp.Or(failure, err); err != nil || enrolment.Revoked {
			continue
		}
		if at, seen := first[enrolment.Role]; !seen || enrolment.Expires.Before(at) {
			first[enrolment.Role] = enrolment.Expires
		}
	}
	for _, role := range []pki.Role{pki.Peer, pki.Gateway, pki.Admin, pki.Auditor, pki.Client} {
		if at, seen := first[role]; seen {
			earliest.WithLabelValues(string(role)).Set(float64(at.Unix()))
		} else {
			earliest.DeleteLabelValues(string(role))
		}
	}
	return failure
}

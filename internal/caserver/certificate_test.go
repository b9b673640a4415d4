package caserver

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"testing"
	"time"
)

func TestCertificateIsRenewedAtHalfItsLifeAndKeptWhileRenewalFails(t *testing.T) {
	const none = -1
	start := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	var failure error
	certificate := &renewingCertificate{log: slog.New(slog.DiscardHandler), issue: func(now time.Time) (*tls.Certificate, error) {
		return &tls.Certificate{Leaf: &x509.Certificate{NotBefore: now, NotAfter: now.Add(1000 * time.Second)}}, failure
	}, rotations: func() int { return 0 }}
	broken := errors.New("cannot sign")
	for _, step := range []struct {
		why        string
		now        time.Duration // in seconds, as is wantIssued
		failure    error
		wantIssued time.Duration
	}{
		{"the first is made", 100, nil, 100},
		{"it is kept", 599, nil, 100},
		{"half its life is over", 600, nil, 600},
		{"renewal fails", 1100, broken, 600},
		{"it is not retried at once", 1159, nil, 600},
		{"it is retried", 1160, nil, 1160},
		{"an expired one is not served", 2160, broken, none},
		{"the clock is set back", 0, nil, 0},
	} {
		failure = step.failure
		issued := time.Duration(none)
		if got, err := certificate.at(start.Add(step.now * time.Second)); err == nil {
			issued = got.Leaf.NotBefore.Sub(start) / time.Second
		}
		if issued != step.wantIssued {
			t.Fatalf("%s: got that of second %d, want %d", step.why, issued, step.wantIssued)
		}
	}
}

package caserver

import (
	"crypto/tls"
	"log/slog"
	"sync"
	"time"
)

// A failing renewal is not tried at every handshake.
const renewalRetry = time.Minute

// renewingCertificate is the server's certificate. The first handshake after
// half its life replaces it, so it needs no timer and survives a long sleep.
type renewingCertificate struct {
	issue     func(now time.Time) (*tls.Certificate, error)
	rotations func() int // of the CA; after one, the certificate is replaced at once
	log       *slog.Logger

	mu      sync.Mutex
	current *tls.Certificate
	renewAt time.Time
	rotated int
}

func (r *renewingCertificate) at(now time.Time) (*tls.Certificate, error) {
	now = now.Round(0) // Certificates go by the wall clock, which may be set either way.
	r.mu.Lock()
	defer r.mu.Unlock()
	valid := r.current != nil && !now.Before(r.current.Leaf.NotBefore) && now.Before(r.current.Leaf.NotAfter)
	rotated := r.rotations()
	if valid && now.Before(r.renewAt) && rotated == r.rotated {
		return r.current, nil
	}
	r.rotated = rotated
	switch fresh, err := r.issue(now); {
	case err == nil:
		r.current, r.renewAt = fresh, now.Add(fresh.Leaf.NotAfter.Sub(now)/2)
	case valid:
		r.log.Error("cannot renew the server's certificate", "error", err)
		r.renewAt = now.Add(renewalRetry)
	default:
		return nil, err
	}
	return r.current, nil
}
